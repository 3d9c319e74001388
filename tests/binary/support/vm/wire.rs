//! What is on the far side of a guest's port: a tap, and perhaps a simulated Modbus device.

use std::fs::File;
use std::io::{Read, Write};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rustix::fs::{Mode, OFlags};
use rustix::termios::{self, OptionalActions};

use crate::support::client::with_modbus_crc;
use crate::support::{Lab, Pty, Sim};

/// After this much silence, bytes that are no Modbus request are passed on too.
const LONGEST_HOLD: Duration = Duration::from_millis(50);

pub struct Wire {
    /// QEMU has the other end, and sets it to the guest's baud.
    pub pty: Pty,
    device: Option<(File, Sim, Lab)>,
    /// Bytes from the guest that the device has not had yet.
    request: Vec<u8>,
    seen: usize,
    last_byte: Instant,
}

impl Wire {
    /// It carries bytes until it is dropped.
    pub fn start() -> Arc<Mutex<Wire>> {
        let wire = Wire { pty: Pty::line(), device: None, request: vec![], seen: 0, last_byte: Instant::now() };
        let wire = Arc::new(Mutex::new(wire));
        let weak = Arc::downgrade(&wire);
        std::thread::spawn(move || {
            while let Some(wire) = weak.upgrade() {
                wire.lock().unwrap().carry();
                std::thread::sleep(Duration::from_millis(1));
            }
        });
        wire
    }

    /// Takes the arguments of `probetop sim`.
    pub fn connect(&mut self, device: &str) {
        let lab = Lab::new();
        let sim = lab.sim("bus", device);
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::NONBLOCK | OFlags::CLOEXEC;
        self.device = Some((rustix::fs::open(&sim.link, flags, Mode::empty()).unwrap().into(), sim, lab));
        self.request.clear();
    }

    fn carry(&mut self) {
        let fresh = &self.pty.heard()[self.seen..];
        if !fresh.is_empty() {
            self.request.extend(fresh);
            self.seen += fresh.len();
            self.last_byte = Instant::now();
        }
        let Some((device, ..)) = &mut self.device else { return };
        // A busy host leaves gaps between an emulated port's bytes, which the device would take for the frame's end.
        let is_whole =
            self.request.split_last_chunk::<2>().is_some_and(|(body, _)| with_modbus_crc(body) == self.request);
        if is_whole || (!self.request.is_empty() && self.last_byte.elapsed() > LONGEST_HOLD) {
            let mut settings = termios::tcgetattr(&*device).unwrap();
            settings.set_speed(termios::tcgetattr(&self.pty.master).unwrap().output_speed()).unwrap();
            termios::tcsetattr(&*device, OptionalActions::Now, &settings).unwrap();
            device.write_all(&std::mem::take(&mut self.request)).unwrap();
        }
        let mut reply = vec![];
        let _ = device.read_to_end(&mut reply);
        self.pty.send(&reply);
    }
}
