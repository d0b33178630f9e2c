//! A value that the audio thread shares without ever waiting.

use std::thread;
use std::time::Duration;

use try_lock::{Locked, TryLock};

/// A value behind one atomic flag. Unlike a mutex, it never has the audio thread wake another.
#[derive(Default)]
pub struct Slot<T>(TryLock<T>);

impl<T> Slot<T> {
    pub fn new(value: T) -> Self {
        Self(TryLock::new(value))
    }

    /// For the audio thread, which comes back with its next block if another has the value.
    pub fn try_take(&self) -> Option<Locked<'_, T>> {
        self.0.try_lock()
    }

    /// Not for the audio thread.
    pub fn wait(&self) -> Locked<'_, T> {
        loop {
            match self.try_take() {
                Some(value) => return value,
                None => thread::sleep(Duration::from_micros(100)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_thread_has_the_value_at_a_time() {
        let slot = Slot::new(1);
        let mut taken = slot.wait();
        assert!(slot.try_take().is_none());
        thread::scope(|scope| {
            let waiting = scope.spawn(|| *slot.wait());
            *taken = 2;
            drop(taken);
            assert_eq!(waiting.join().unwrap(), 2);
        });
    }
}
