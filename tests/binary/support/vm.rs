//! Linux's own serial drivers, in a virtual machine with FTDI adapters and a 16550A. `tests/vm/fetch` gets its parts.

mod job;
mod machine;
mod port;
mod wire;

use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};

pub use job::Job;
pub use machine::Machine;
pub use port::Port;

static RUNNING: Mutex<Option<Machine>> = Mutex::new(None);
static WAITING: AtomicUsize = AtomicUsize::new(0);

/// One test's turn on the machine. Booting is slow, so the machine is passed on while other tests are waiting.
pub struct Vm(MutexGuard<'static, Option<Machine>>);

impl Vm {
    /// With Debian 12's usual kernel.
    pub fn take() -> Vm {
        Vm::booted_as("6.1", "")
    }

    /// With another series of Linux, or more arguments for it.
    pub fn booted_as(series: &'static str, arguments: &'static str) -> Vm {
        WAITING.fetch_add(1, SeqCst);
        let mut running = RUNNING.lock().unwrap_or_else(PoisonError::into_inner);
        WAITING.fetch_sub(1, SeqCst);
        running.take_if(|machine| machine.kernel != (series, arguments));
        running.get_or_insert_with(|| Machine::boot(series, arguments));
        Vm(running)
    }
}

impl std::ops::Deref for Vm {
    type Target = Machine;

    fn deref(&self) -> &Machine {
        self.0.as_ref().unwrap()
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        // A test that failed may have left anything behind.
        if std::thread::panicking() {
            println!("{}", self.log());
            *self.0 = None;
        } else if WAITING.load(SeqCst) == 0 {
            *self.0 = None;
        }
    }
}
