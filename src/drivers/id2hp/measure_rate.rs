//! The stream's rate, which can be set but only measured.

use crate::bus::job::{WriteReply, not_taken};
use crate::bus::streaming_device::collect_samples;
use crate::bus::{BusHandle, StepInput, StepResult};
use crate::model::{Device, Failure, Outcome};
use crate::time::{Time, millis};

/// No command reads the rate. We measure it briefly, and if the two halves of that disagree, for longer.
pub async fn measure_rate(bus: &BusHandle, device: &Device) -> Result<f64, Failure> {
    bus.step("Measuring the rate");
    let arrivals = async |span| -> Result<Vec<Time>, Failure> {
        Ok(collect_samples(bus, device, 3, span).await?.iter().map(|sample| sample.time).collect())
    };
    let times = arrivals(millis(1200)).await?;
    let (rate, (early, late)) = (rate_of(&times), times.split_at(times.len() / 2));
    let agrees = |half: &[Time]| half.len() < 3 || (rate_of(half) - rate).abs() <= rate * 0.003;
    Ok(if agrees(early) && agrees(late) { rate } else { rate_of(&arrivals(millis(5000)).await?) })
}

/// A frame can be read late but never early, so we take the least late frame near each end. It needs three frames.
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

pub async fn verify_rate(bus: &BusHandle, input: StepInput<'_>, sent: &WriteReply) -> Result<StepResult, Failure> {
    let rates = input.step.values.first().and_then(|(id, new)| input.before.values[*id].number().zip(new.number()));
    let ((old, new), rate) = (rates.ok_or(Failure::Silent)?, measure_rate(bus, input.device).await?);
    let is_near = |wanted: f64| (rate - wanted).abs() <= wanted * 0.03;
    Ok(if is_near(new) && (rate - new).abs() <= (rate - old).abs() {
        (Outcome::Verified, format!("measured {rate:.0} Hz"))
    } else if is_near(old) {
        not_taken(sent, &format!("{rate:.0} Hz, as measured"))
    } else {
        let causes = "The probe may allow only certain rates, or frames are being lost";
        (Outcome::Unknown, format!("{rate:.1} Hz was measured. {causes}"))
    })
}
