//! A Modbus device that misbehaves as a test scripts it, and keeps every request. It shares no code with probetop.

mod device;
mod framing;
mod link;
mod telnet;

use std::sync::{Arc, Mutex, MutexGuard};

pub use device::{Device, Reply, Request};

use super::{Lab, wait_until};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    /// A pseudo-terminal at `./bus`.
    Serial,
    /// RTU frames over TCP.
    Bridge,
    /// Modbus TCP.
    Gateway,
    /// A bridge that speaks telnet, and RFC 2217 if asked.
    Telnet,
}

type Script = Box<dyn FnMut(&mut Device, &Request) -> Reply + Send>;

struct Shared {
    device: Mutex<Device>,
    script: Mutex<Script>,
}

/// It serves until it is dropped.
pub struct Fake {
    /// As a target names it.
    pub port: String,
    shared: Arc<Shared>,
}

impl Lab {
    /// A device at address 1 with these holding registers. It behaves well until it is given a script.
    pub fn fake(&self, link: Link, holding: &[(u16, u16)]) -> Fake {
        let device = Device { unit: 1, holding: holding.iter().copied().collect(), ..Device::default() };
        let shared = Arc::new(Shared { device: device.into(), script: Mutex::new(Box::new(Device::answer)) });
        let port = match link {
            Link::Serial => {
                std::os::unix::fs::symlink(link::serve_pty(&shared), self.path("bus")).unwrap();
                "./bus".into()
            }
            Link::Bridge => format!("tcp://{}", link::serve_tcp(&shared, link)),
            Link::Gateway => format!("modbus-tcp://{}", link::serve_tcp(&shared, link)),
            Link::Telnet => format!("rfc2217://{}", link::serve_tcp(&shared, link)),
        };
        Fake { port, shared }
    }
}

impl Fake {
    /// Decides each reply from now on. `Device::answer` gives the proper one.
    pub fn script(&self, script: impl FnMut(&mut Device, &Request) -> Reply + Send + 'static) {
        *self.shared.script.lock().unwrap() = Box::new(script);
    }

    /// Nothing is answered while this is held.
    pub fn device(&self) -> MutexGuard<'_, Device> {
        self.shared.device.lock().unwrap()
    }

    /// The same server, under another scheme.
    pub fn port_as(&self, scheme: &str) -> String {
        format!("{scheme}://{}", self.port.split_once("://").unwrap().1)
    }

    pub fn holds(&self, address: u16) -> u16 {
        self.device().holding[&address]
    }

    pub fn requests(&self) -> Vec<Request> {
        self.device().requests.clone()
    }

    pub fn count(&self, wanted: impl Fn(&Request) -> bool) -> usize {
        self.requests().iter().filter(|request| wanted(request)).count()
    }

    /// Each write request, taken or not, such as `3=8`, or `3=8,9` for two registers.
    pub fn writes(&self) -> Vec<String> {
        let show = |request: &Request| {
            let values: Vec<_> = request.values.iter().map(u16::to_string).collect();
            format!("{}={}", request.address, values.join(","))
        };
        self.requests().iter().filter(|request| request.is_write()).map(show).collect()
    }

    #[track_caller]
    pub fn wait_for_writes(&self, count: usize) {
        wait_until(&format!("{count} writes have come"), || self.count(Request::is_write) >= count);
    }
}

impl std::fmt::Display for Fake {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.port)
    }
}

impl Drop for Fake {
    fn drop(&mut self) {
        self.shared.device.lock().unwrap_or_else(|poisoned| poisoned.into_inner()).unplugged = true;
    }
}
