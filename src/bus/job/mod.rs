//! What a person asks of a device: reading its settings, changing them, and running its actions. A write is planned,
//! sent once, and read back. Dialogs and the command line both come here.

pub mod action;
pub(super) mod address_conflict;
mod change_address_or_baud;
pub mod plan_write;
mod power_cycle;
mod read_back;
pub(super) mod runner;
mod send_write;
mod write_procedure;

pub use {plan_write::*, read_back::*, send_write::*, write_procedure::BackupStore};
