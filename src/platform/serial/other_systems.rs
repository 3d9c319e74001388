//! Replaces `linux.rs` on other systems, whose serial drivers have none of those extensions.

use std::fs::File;

use crate::model::{LineErrors, Polarity};

pub fn is_exclusive(_: &File) -> bool {
    false
}

pub struct Extensions;

impl Extensions {
    pub fn new(_: &File) -> Extensions {
        Extensions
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
