//! QEMU: starting it, and giving it orders.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::path::Path;
use std::process::Stdio;

use serde_json::{Value as Json, json};

use crate::support::{Lab, PATIENCE, Process, Pty, binary, source, within};

/// The guest has no network. It sees the lab as `/host`. `ttyS0` is its console, and `ttyS1` is for tests.
const HARDWARE: &str = "-accel tcg -m 512 -nodefaults -display none -nic none -no-reboot -qmp stdio \
    -virtfs local,path=.,mount_tag=host,security_model=none -device qemu-xhci \
    -serial chardev:console -chardev null,id=uart -serial chardev:uart \
    -device virtio-serial -chardev null,id=terminal -device virtconsole,chardev=terminal \
    -trace usb_serial_handle_control -D usb-requests";

pub struct Machine {
    qemu: Process,
    pub(super) lab: Lab,
    /// Its series and arguments.
    pub(super) kernel: (&'static str, &'static str),
    console: Pty,
    numbers: Cell<u32>,
    /// One machine at a time, also where each test is a process.
    _lock: File,
}

impl Machine {
    pub(super) fn boot(series: &'static str, extra: &'static str) -> Machine {
        let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join("vm");
        let lock = File::open(cache.join("complete")).expect("run tests/vm/fetch first");
        lock.lock().unwrap();
        let (lab, console) = (Lab::new(), Pty::line());
        fs::copy(binary(), lab.path("probetop")).unwrap();
        fs::copy(source("tests/vm/serve"), lab.path("serve")).unwrap();

        // QEMU is not installed, so it runs on the loader and libraries that were unpacked with it.
        let (cache, system) = (cache.display(), "x86_64-linux-gnu");
        let arguments = format!(
            "--library-path '{cache}/root/lib/{system}:{cache}/root/usr/lib/{system}' \
             '{cache}/root/usr/bin/qemu-system-x86_64' {HARDWARE} \
             -L '{cache}/root/usr/share/qemu' -L '{cache}/root/usr/share/seabios' \
             -kernel '{cache}/linux-{series}' -initrd '{cache}/initramfs-{series}' \
             -append 'console=ttyS0 quiet panic=-1 no_timer_check mitigations=off cryptomgr.notests {extra}' \
             -chardev serial,id=console,path={},logfile=console",
            console.path
        );
        let mut command = lab.program(format!("{cache}/root/lib/{system}/ld-linux-x86-64.so.2"), &arguments);
        command.env("QEMU_MODULE_DIR", format!("{cache}/root/usr/lib/{system}/qemu")).stdin(Stdio::piped());
        let qemu = Process::start(&mut command);
        let mut machine = Machine { qemu, lab, kernel: (series, extra), console, numbers: Cell::new(0), _lock: lock };

        let is_ready = |machine: &Machine| machine.lab.read("console").contains("ready for jobs");
        within(3 * PATIENCE, || is_ready(&machine) || !machine.qemu.is_running());
        assert!(is_ready(&machine), "the guest did not start\n{}", machine.log());
        machine.order("qmp_capabilities", json!({}));
        machine
    }

    pub(super) fn log(&self) -> String {
        format!("The guest's console:\n{}\nQEMU's errors:\n{}", self.lab.read("console"), self.qemu.err())
    }

    pub(super) fn new_number(&self) -> u32 {
        self.numbers.replace(self.numbers.get() + 1)
    }

    pub(super) fn type_line(&self, line: &str) {
        // QEMU logs what the console shows. Left unread here, it would fill the terminal and hold up the guest.
        let _ = (&self.console.master).read_to_end(&mut vec![]);
        writeln!(&self.console.master, "{line}").unwrap();
    }

    /// A command of the QEMU Machine Protocol, which must succeed.
    #[track_caller]
    pub(super) fn order(&self, command: &str, arguments: Json) {
        let id = self.new_number();
        let order = json!({"execute": command, "arguments": arguments, "id": id});
        writeln!(self.qemu.child.stdin.as_ref().unwrap(), "{order}").unwrap();
        let answer = || self.qemu.json().into_iter().find(|answer| answer["id"] == id);
        assert!(within(PATIENCE, || answer().is_some()), "QEMU did not answer {order}");
        assert_eq!(answer().unwrap().get("error"), None, "QEMU refused {order}");
    }

    /// Joins one of QEMU's character devices to a pseudo-terminal, or to nothing.
    pub(super) fn join(&self, command: &str, id: &str, pty: Option<&str>) {
        let nothing = json!({"type": "null", "data": {}});
        let backend = pty.map_or(nothing, |path| json!({"type": "serial", "data": {"device": path}}));
        self.order(command, json!({"id": id, "backend": backend}));
    }

    /// Makes a file, and gives its path in the guest.
    pub fn share(&self, name: &str, contents: &str) -> String {
        self.lab.write(name, contents);
        format!("/host/{name}")
    }

    /// Runs probetop on an 80×24 terminal, whose far end the test gets.
    pub fn screen(&self, arguments: &str) -> (Pty, super::Job<'_>) {
        let terminal = Pty::line();
        self.join("chardev-change", "terminal", Some(&terminal.path));
        let command = format!("sh -c 'stty rows 24 cols 80; exec probetop {arguments}' <>/dev/hvc0 >&0");
        (terminal, self.spawn(&command))
    }

    /// The value of each vendor request with this number that an FTDI chip has had, oldest first.
    pub fn ftdi_requests(&self, request: u8) -> Vec<u16> {
        let (trace, label) = (self.lab.read("usb-requests"), format!("control 0x40{request:02x}, value 0x"));
        trace.lines().filter_map(|line| u16::from_str_radix(line.split_once(&label)?.1, 16).ok()).collect()
    }
}
