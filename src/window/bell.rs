//! Calls the host's main thread, for what may only be done there and outside a frame.
//!
//! The call comes from a thread of its own. Made from the main thread, nice-plug's VST3 would answer at once, in the
//! middle of drawing, where baseview cannot be resized.

use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};

use nice_plug::editor::HostMainThreadCaller;

enum Message {
    Ring,
    Stop,
}

#[derive(Clone)]
pub struct Bell(Sender<Message>);

/// Owns the thread. Once it is dropped, no bell reaches the host.
pub struct Belfry {
    bell: Bell,
    thread: Option<JoinHandle<()>>,
}

impl Bell {
    pub fn ring(&self) {
        self.0.send(Message::Ring).ok();
    }
}

impl Belfry {
    pub fn new(mut host: Box<dyn HostMainThreadCaller>) -> Self {
        let (sender, messages) = mpsc::channel();
        let thread = thread::spawn(move || {
            while let Ok(Message::Ring) = messages.recv() {
                host.call_main_thread();
            }
        });
        Self { bell: Bell(sender), thread: Some(thread) }
    }

    pub fn bell(&self) -> Bell {
        self.bell.clone()
    }
}

impl Drop for Belfry {
    fn drop(&mut self) {
        self.bell.0.send(Message::Stop).ok();
        self.thread.take().map(JoinHandle::join);
    }
}

#[cfg(test)]
mod tests {
    use std::thread::ThreadId;

    use super::*;

    struct Host(Sender<ThreadId>);

    impl HostMainThreadCaller for Host {
        fn call_main_thread(&mut self) {
            self.0.send(thread::current().id()).unwrap();
        }
    }

    #[test]
    fn the_host_is_called_from_another_thread_and_never_after_the_end() {
        let (sender, calls) = mpsc::channel();
        let belfry = Belfry::new(Box::new(Host(sender)));
        let bell = belfry.bell();
        bell.ring();
        drop(belfry);
        bell.ring();
        assert!(matches!(calls.iter().collect::<Vec<_>>()[..], [caller] if caller != thread::current().id()));
    }
}
