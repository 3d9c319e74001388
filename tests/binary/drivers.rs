//! What a pseudo-terminal hides: probetop on Linux's `ftdi_sio` and 8250 drivers, with udev, in a virtual machine.

mod bauds;
mod flow_control;
mod latency;
mod line_errors;
mod listing;
mod opening;
mod pins;
mod sharing;
mod twins;

use crate::support::vm::{Job, Machine};

/// At 19200 8N1.
const SENSOR: &str = "vts-co2:7 --set co2=500";

/// Prints a line for each sample. The timeout allows for an emulator on a busy machine.
fn read(port: impl std::fmt::Display) -> String {
    format!("probetop read vts-co2:7@{port} --fields co2 --format jsonl --interval 0.2 --timeout 5")
}

/// Once it has a sample.
#[track_caller]
fn reading(vm: &Machine, port: impl std::fmt::Display) -> Job<'_> {
    let reader = vm.spawn(&read(port));
    reader.wait_for_lines(1);
    reader
}
