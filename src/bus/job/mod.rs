//! What a person asks of a device: reading its settings, changing them, and running its actions. A write is planned,
//! sent once, and read back. Dialogs and the command line both come here.

pub mod action;
pub(super) mod address_conflict;
mod change;
mod move_device;
pub mod planner;
mod power_cycle;
mod read_back;
pub(super) mod runner;
mod write;

pub use {change::BackupStore, planner::*, read_back::*, write::*};
