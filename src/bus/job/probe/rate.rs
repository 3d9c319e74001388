//! The stream's rate, which can be set but only measured.

use super::{samples, write_to_verify};
use crate::bus::device::Device;
use crate::bus::failure::Failure;
use crate::bus::job::plan::Step;
use crate::bus::job::write::{Ending, not_taken, unknown};
use crate::bus::job::{Outcome, Snapshot};
use crate::bus::wire::Wire;
use crate::time::{Time, millis};

/// There is no command for the rate. Where frames come unevenly, the halves of a short look disagree, and it takes a
/// long one.
pub async fn measure_rate(wire: &Wire, device: &Device) -> Result<f64, Failure> {
    wire.step("Measuring the rate");
    let arrivals = async |span| {
        Ok::<Vec<Time>, Failure>(samples(wire, device, 3, span).await?.iter().map(|sample| sample.time).collect())
    };
    let times = arrivals(millis(1200)).await?;
    let (rate, (early, late)) = (rate_of(&times), times.split_at(times.len() / 2));
    let agrees = |half: &[Time]| half.len() < 3 || (rate_of(half) - rate).abs() <= rate * 0.003;
    Ok(if agrees(early) && agrees(late) { rate } else { rate_of(&arrivals(millis(5000)).await?) })
}

/// A frame's time is never early, so the two least late frames near the ends give it. There must be three.
fn rate_of(times: &[Time]) -> f64 {
    let at = |index: usize| (times[index] - times[0]).as_secs_f64();
    let between = |first: usize, last: usize| (at(last) - at(first)) / (last - first) as f64;
    let (count, mut period) = (times.len(), between(0, times.len() - 1));
    for _ in 0..2 {
        let lateness = |index: &usize| at(*index) - period * *index as f64;
        let promptest = |range: std::ops::Range<usize>| {
            range.min_by(|a, b| lateness(a).total_cmp(&lateness(b))).unwrap_or_default()
        };
        period = between(promptest(0..count / 3), promptest(count - count / 3..count));
    }
    1.0 / period.max(1e-6)
}

pub async fn set_rate(wire: &Wire, device: &Device, step: &Step, before: &Snapshot) -> Ending {
    let sent = match write_to_verify(wire, device, &step.request).await {
        Ok(sent) => sent,
        Err(ending) => return ending,
    };
    let Some((old, new)) = step.values.first().and_then(|(id, new)| before.values[*id].number().zip(new.number()))
    else {
        return unknown(device, &Failure::Silent);
    };
    let near = |measured: f64, rate: f64| (measured - rate).abs() <= rate * 0.03;
    match measure_rate(wire, device).await {
        Ok(rate) if near(rate, new) && (rate - new).abs() <= (rate - old).abs() => {
            (Outcome::Verified, format!("measured {rate:.0} Hz"))
        }
        Ok(rate) if near(rate, old) => not_taken(&sent, &format!("{rate:.0} Hz, as measured")),
        Ok(rate) => (
            Outcome::Unknown,
            format!("{rate:.1} Hz was measured. The probe may allow only certain rates, or frames are being lost"),
        ),
        Err(failure) => unknown(device, &failure),
    }
}
