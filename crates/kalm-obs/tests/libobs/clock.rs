//! The clock of libobs and of the filter, which stands still until a test moves it.
//!
//! The test program exports libobs's functions for the time, and the dynamic linker prefers them. The mixer and the
//! filter's watcher sleep through them, and so run one at a time, in the same order on any machine.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::thread::{self, ThreadId};
use std::time::Duration;

/// Far longer than a thread needs on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

static NOW_NS: AtomicU64 = AtomicU64::new(0);
static THREADS: Mutex<Threads> = Mutex::new(Threads { sleeping: Vec::new(), running: None, are_free: false });
static CHANGED: Condvar = Condvar::new();

struct Threads {
    /// Each with the time at which it wakes.
    sleeping: Vec<(u64, ThreadId)>,
    running: Option<ThreadId>,
    are_free: bool,
}

/// Ends its thread's turn when that thread ends.
struct Turn(ThreadId);

impl Drop for Turn {
    fn drop(&mut self) {
        THREADS.lock().unwrap().running.take_if(|running| *running == self.0);
        CHANGED.notify_all();
    }
}

pub fn now_ns() -> u64 {
    NOW_NS.load(SeqCst)
}

#[unsafe(no_mangle)]
extern "C" fn os_gettime_ns() -> u64 {
    now_ns()
}

#[unsafe(no_mangle)]
extern "C" fn os_sleepto_ns(time_ns: u64) -> bool {
    thread_local!(static TURN: Turn = Turn(thread::current().id()));
    let (this, mut threads) = (TURN.with(|turn| turn.0), THREADS.lock().unwrap());
    threads.running.take_if(|running| *running == this);
    threads.sleeping.push((time_ns, this));
    CHANGED.notify_all();
    let mut threads =
        CHANGED.wait_while(threads, |threads| threads.running != Some(this) && !threads.are_free).unwrap();
    threads.sleeping.retain(|(_, thread)| *thread != this);
    true
}

#[unsafe(no_mangle)]
extern "C" fn os_sleepto_ns_fast(time_ns: u64) -> bool {
    os_sleepto_ns(time_ns)
}

fn wait_until(is_so: impl Fn(&Threads) -> bool) -> MutexGuard<'static, Threads> {
    let (threads, wait) = CHANGED.wait_timeout_while(THREADS.lock().unwrap(), PATIENCE, |t| !is_so(t)).unwrap();
    assert!(!wait.timed_out(), "a thread does not sleep on this clock");
    threads
}

/// Before libobs starts.
pub fn set(time_ns: u64) {
    NOW_NS.store(time_ns, SeqCst);
    THREADS.lock().unwrap().are_free = false;
}

/// Waits for threads that have just been started.
pub fn wait_for_sleepers(count: usize) {
    drop(wait_until(|threads| threads.sleeping.len() >= count));
}

/// Runs each thread that is due by then.
pub fn advance_to(time_ns: u64) {
    loop {
        let mut threads = wait_until(|threads| threads.running.is_none());
        let due = threads.sleeping.iter().filter(|(wake_ns, _)| *wake_ns <= time_ns).min_by_key(|(wake_ns, _)| wake_ns);
        let due = due.copied();
        NOW_NS.fetch_max(due.map_or(time_ns, |(wake_ns, _)| wake_ns), SeqCst);
        let Some((_, thread)) = due else { return };
        threads.running = Some(thread);
        CHANGED.notify_all();
    }
}

/// Nothing sleeps any more, so that the threads can end.
pub fn release() {
    THREADS.lock().unwrap().are_free = true;
    CHANGED.notify_all();
}
