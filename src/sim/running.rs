//! The thread that serves a bench.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;

/// Serves until it is dropped.
pub struct Running {
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<io::Result<()>>>,
}

impl Running {
    /// `serve` is to return once its flag is raised.
    pub fn spawn(serve: impl FnOnce(&AtomicBool) -> io::Result<()> + Send + 'static) -> io::Result<Running> {
        let stop = Arc::new(AtomicBool::new(false));
        let stopped = stop.clone();
        let thread = std::thread::Builder::new().name("sim".into()).spawn(move || serve(&stopped))?;
        Ok(Running { stop, thread: Some(thread) })
    }

    /// The error that ended it, once one has.
    pub fn failure(&mut self) -> Option<io::Error> {
        self.thread.take_if(|thread| thread.is_finished())?.join().ok()?.err()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
