//! The guest's serial ports, and what a test can do to their wires.

use std::cell::Cell;
use std::sync::{Arc, Mutex};

use serde_json::json;

use super::Machine;
use super::wire::Wire;
use crate::support::wait_until;

const UART: &str = "uart";

/// Dropping an adapter unplugs it. It is displayed as its path.
pub struct Port<'a> {
    machine: &'a Machine,
    /// QEMU's name for it.
    id: String,
    path: String,
    wire: Arc<Mutex<Wire>>,
    /// How many bytes had been heard at the end of the latest mark.
    after_mark: Cell<usize>,
}

impl Machine {
    /// The 16550A.
    pub fn uart(&self) -> Port<'_> {
        let wire = Wire::start();
        self.join("chardev-change", UART, Some(&wire.lock().unwrap().pty.path));
        Port { machine: self, id: UART.into(), path: "/dev/ttyS1".into(), wire, after_mark: Cell::new(0) }
    }

    pub fn ftdi(&self) -> Port<'_> {
        self.plug(1, "A1")
    }

    /// Puts an FTDI adapter in a USB socket, from 1 to 4. An empty serial number is none.
    pub fn plug(&self, socket: u8, serial_number: &str) -> Port<'_> {
        let (id, wire) = (format!("ftdi{}", self.new_number()), Wire::start());
        self.join("chardev-add", &id, Some(&wire.lock().unwrap().pty.path));
        let port = socket.to_string();
        let device = json!({"driver": "usb-serial", "id": id, "chardev": id, "port": port, "serial": serial_number});
        self.order("device_add", device);
        let link = format!("/dev/serial/by-path/*-usb-0:{socket}:1.0-port0");
        self.wait_until(&format!("[ -e {link} ] && udevadm settle"));
        let adapter =
            Port { machine: self, id, path: self.output(&format!("realpath {link}")), wire, after_mark: Cell::new(0) };
        // A real chip starts at 16 ms, and QEMU's at 0.
        self.run(&format!("echo 16 >{}", adapter.latency_timer())).ok();
        adapter
    }
}

impl Port<'_> {
    /// Puts a Modbus device on the wire, given as to `probetop sim`. It hears the guest's baud, and always 8N1.
    pub fn with(self, device: &str) -> Self {
        self.wire.lock().unwrap().connect(device);
        self
    }

    /// Such as `ttyUSB0`.
    pub fn name(&self) -> &str {
        self.path.trim_start_matches("/dev/")
    }

    /// An adapter's file in sysfs.
    pub fn latency_timer(&self) -> String {
        format!("/sys/bus/usb-serial/devices/{}/latency_timer", self.name())
    }

    /// Bytes for the guest. Unlike a real wire, this one keeps them until the port is open.
    pub fn send(&self, bytes: &[u8]) {
        self.wire.lock().unwrap().pty.send(bytes);
    }

    /// All that the guest has sent so far.
    pub fn heard(&self) -> Vec<u8> {
        self.wire.lock().unwrap().pty.heard().to_vec()
    }

    /// All that the guest sent between the last call and the port's closing. A mark is sent after it, to show that no
    /// more is coming.
    pub fn heard_in_all(&self) -> Vec<u8> {
        let mark = format!("-end{}-", self.machine.new_number());
        self.machine.run(&format!("stty -F {self} 19200 -echo && printf %s {mark} >{self}")).ok();
        wait_until("the mark arrives", || self.heard().ends_with(mark.as_bytes()));
        let heard = self.heard();
        heard[self.after_mark.replace(heard.len())..heard.len() - mark.len()].to_vec()
    }

    pub fn send_break(&self) {
        self.machine.order("chardev-send-break", json!({"id": self.id}));
    }

    /// QEMU holds bytes back while the UART is full. So the guest is paused, and the chip sends to itself.
    pub fn overrun(&self) {
        const DATA: u16 = 0x2F8;
        const MODEM_CONTROL: u16 = 0x2FC;
        const AS_OPENED: u8 = 0x0B;
        const LOOPBACK: u8 = 0x10;
        const FIFO: usize = 16;
        assert_eq!(self.id, UART);
        let write = |register: u16, value: u8| {
            self.machine.order("human-monitor-command", json!({"command-line": format!("o /b {register} {value}")}))
        };
        self.machine.order("stop", json!({}));
        write(MODEM_CONTROL, AS_OPENED | LOOPBACK);
        (0..=FIFO).for_each(|_| write(DATA, 0x55));
        write(MODEM_CONTROL, AS_OPENED);
        self.machine.order("cont", json!({}));
    }
}

impl std::fmt::Display for Port<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.path)
    }
}

impl Drop for Port<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            // The machine is about to go.
        } else if self.id == UART {
            self.machine.join("chardev-change", UART, None);
        } else {
            self.machine.order("device_del", json!({"id": self.id}));
            self.machine.wait_until(&format!("[ ! -e {self} ] && udevadm settle"));
            self.machine.order("chardev-remove", json!({"id": self.id}));
        }
    }
}
