//! The time: monotonic, anchored once to the wall clock, so that it never steps back.

use std::sync::LazyLock;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use rustix::time::{ClockId, clock_gettime};

use crate::time::Time;

/// `Instant` stands still while Linux is suspended, which would make every later time wrong by that long.
#[cfg(target_os = "linux")]
const CLOCK: ClockId = ClockId::Boottime;
#[cfg(not(target_os = "linux"))]
const CLOCK: ClockId = ClockId::Monotonic;

static ANCHOR: LazyLock<(Duration, Time)> =
    LazyLock::new(|| (uptime(), Time(0) + SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()));

fn uptime() -> Duration {
    clock_gettime(CLOCK).try_into().unwrap_or_default()
}

pub fn now() -> Time {
    let (began, time) = *ANCHOR;
    time + uptime().saturating_sub(began)
}
