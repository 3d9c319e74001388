//! Plain data: what devices, profiles, frames, samples, jobs and errors are. No I/O and no clock. Events, jobs, reports
//! and errors can be serialised, with all that they hold.

mod address;
mod coding;
mod device;
mod encode;
mod event;
mod expression;
mod failure;
mod field;
mod frame;
mod job;
mod line;
mod profile;
mod protocol;
mod request;
mod setup;
mod transport;
mod value;

pub use {
    address::*, coding::*, device::*, encode::*, event::*, expression::*, failure::*, field::*, frame::*, job::*,
    line::*, profile::*, protocol::*, request::*, setup::*, transport::*, value::*,
};
