//! Instants and durations as plain numbers, so that the pure core can run on any clock.

use std::fmt;
use std::ops::{Add, Sub};
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// Nanoseconds since the Unix epoch. Arithmetic saturates: times also come from files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Time(pub u64);

impl Time {
    pub const NEVER: Time = Time(u64::MAX);

    pub fn timestamp(self) -> jiff::Timestamp {
        jiff::Timestamp::from_nanosecond(self.0.into()).unwrap_or_default()
    }
}

pub fn nanos(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX)
}

pub const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

impl Add<Duration> for Time {
    type Output = Time;
    fn add(self, duration: Duration) -> Time {
        Time(self.0.saturating_add(nanos(duration)))
    }
}

impl Sub<Duration> for Time {
    type Output = Time;
    fn sub(self, duration: Duration) -> Time {
        Time(self.0.saturating_sub(nanos(duration)))
    }
}

impl Sub for Time {
    type Output = Duration;
    fn sub(self, earlier: Time) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }
}

/// RFC 3339 in UTC, to the microsecond.
impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.6}", self.timestamp())
    }
}

#[derive(Debug, thiserror::Error)]
#[error("'{0}' is not a duration: give seconds (1.5) or a unit (200ms, 30s, 5m, 2h, 1d), up to 366 days")]
pub struct BadDuration(String);

pub fn parse_duration(text: &str) -> Result<Duration, BadDuration> {
    const LONGEST: f64 = 366.0 * 86_400.0;
    let bad = || BadDuration(crate::text::excerpt(text));
    let lower = text.trim().to_lowercase();
    let (number, unit) = crate::text::split_unit(&lower);
    let unit_seconds = match unit {
        "us" | "µs" => 1e-6,
        "ms" => 1e-3,
        "" | "s" | "sec" => 1.0,
        "m" | "min" => 60.0,
        "h" => 3600.0,
        "d" => 86_400.0,
        _ => return Err(bad()),
    };
    let seconds = crate::text::parse_decimal(number).map_err(|_| bad())? * unit_seconds;
    if (0.0..=LONGEST).contains(&seconds) {
        Ok(Duration::from_nanos((seconds * 1e9).round() as u64))
    } else {
        Err(bad())
    }
}

/// A duration in the one unit that suits it: `0.4 ms`, `23 ms`, `1.5 s`, `12 min`.
pub fn brief(duration: Duration) -> String {
    let seconds = duration.as_secs_f64();
    let (number, unit) = match seconds {
        ..0.9995 => (seconds * 1e3, "ms"),
        ..60.0 => (seconds, "s"),
        ..3600.0 => (seconds / 60.0, "min"),
        ..172_800.0 => (seconds / 3600.0, "h"),
        _ => (seconds / 86_400.0, "days"),
    };
    let digits = format!("{number:.*}", usize::from(number < 9.95));
    format!("{} {unit}", digits.trim_end_matches(".0"))
}

pub fn local(time: Time) -> jiff::civil::DateTime {
    static ZONE: std::sync::LazyLock<jiff::tz::TimeZone> = std::sync::LazyLock::new(|| match cfg!(test) {
        true => jiff::tz::TimeZone::UTC,
        false => jiff::tz::TimeZone::system(),
    });
    ZONE.to_datetime(time.timestamp())
}

/// The local time of day, to the millisecond.
pub fn wall_clock(time: Time) -> String {
    format!("{:.3}", local(time).time())
}

/// `01:02:03`.
pub fn stopwatch(duration: Duration) -> String {
    let seconds = duration.as_secs();
    format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_seconds_or_have_a_unit() {
        for (text, ms) in [("2", 2000), ("0.5", 500), ("0,5", 500), ("200ms", 200), ("2 H", 7_200_000), ("0", 0)] {
            assert_eq!(parse_duration(text).unwrap(), millis(ms), "{text}");
        }
        for text in ["", "-1", "nan", "inf", "1e99", "5 parsecs", "400d", "1,000"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn times_print_to_the_microsecond() {
        assert_eq!(Time(1_767_607_200_123_456_789).to_string(), "2026-01-05T10:00:00.123456Z");
        assert_eq!(Time(1_767_607_200_000_000_000).to_string(), "2026-01-05T10:00:00.000000Z");
    }
}
