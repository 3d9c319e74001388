//! Stands in for `driver.rs` where the system is not Linux, and its drivers offer none of that.

use std::fs::File;

use crate::profile::Polarity;
use crate::protocol::line::LineErrors;

pub fn is_exclusive(_: &File) -> bool {
    false
}

pub struct Driver;

impl Driver {
    pub fn new(_: &File) -> Driver {
        Driver
    }

    pub fn set_rs485(&mut self, _: &File, _: Polarity) -> bool {
        false
    }

    pub fn take_errors(&mut self, _: &File) -> Option<LineErrors> {
        None
    }

    pub fn restore(&mut self, _: &File) {}
}

pub fn uart_limit(_: &File) -> Option<u32> {
    None
}
