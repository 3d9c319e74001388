//! Makes one sample of each round of polls, and one of each message that comes unasked.

use super::codec::messages_of;
use super::messages::Messages;
use super::pattern::{Captured, Target};
use super::spec::{Cause, Progress, Purpose};
use crate::framing::Sampler;
use crate::model::{Device, Event, FailedRead, FieldId, Frame, Reason, Sample, Value, Verdict};
use crate::profile::latest::LatestValues;
use crate::time::Time;

type Values = Vec<(FieldId, Value)>;

#[derive(Clone, Default)]
pub struct MessageSampler {
    progress: Progress,
    /// What each exchange has given in this round.
    round: Vec<(usize, Values)>,
    last_reply: Time,
    latest: LatestValues,
}

fn values_in(captured: Captured) -> impl Iterator<Item = (FieldId, Value)> {
    captured
        .holes
        .into_iter()
        .filter_map(|it| if let Target::Field(id) = it.target { Some((id, it.value)) } else { None })
}

/// What `answer` says of each field of an exchange.
pub fn answer_values(messages: Messages, exchange: usize, answer: &Frame) -> Values {
    let last = (exchange, messages.spec.exchanges[exchange].steps.len() - 1);
    let (why, given) = match messages.find(messages.answers_to(&[last]), &answer.bytes) {
        Some((id, _)) if messages.spec.messages[id].cause == Cause::Refuses => {
            (&*messages.spec.messages[id].name, vec![])
        }
        found => ("not in the reply", found.map(|(_, it)| values_in(it).collect()).unwrap_or_default()),
    };
    let lacking = messages.spec.fields_of(exchange).filter(|id| given.iter().all(|it| it.0 != *id));
    lacking
        .map(|id| (id, Value::Absent(Reason::Given(why.into()))))
        .collect::<Values>()
        .into_iter()
        .chain(given)
        .collect()
}

impl MessageSampler {
    fn sample(&mut self, device: &Device, time: Time, own: Values) -> Sample {
        Sample { device: device.id, time, values: self.latest.sample(&device.profile, time, own) }
    }
}

impl Sampler for MessageSampler {
    fn take(&mut self, device: &Device, frame: &Frame, is_listening: bool, emit: &mut dyn FnMut(Event)) {
        let Some(messages) = messages_of(&device.profile) else { return };
        let spec = messages.spec;
        if frame.is_unsolicited() {
            let found = messages.find(spec.messages_with(Cause::Unasked), &frame.bytes);
            let own: Values = found.into_iter().flat_map(|(_, captured)| values_in(captured)).collect();
            if !own.is_empty() {
                emit(Event::Sample(self.sample(device, frame.time, own)));
            }
        } else if let Some((exchange, step)) = self.progress.step()
            && step + 1 == spec.exchanges[exchange].steps.len()
            && spec.fields_of(exchange).next().is_some()
        {
            self.round.retain(|(other, _)| *other != exchange);
            self.round.push((exchange, answer_values(messages, exchange, frame)));
            self.last_reply = frame.time;
            if is_listening && spec.exchanges.iter().filter(|it| it.purpose == Purpose::Poll).count() == 1 {
                self.end_round(device, &[]).map(Event::Sample).into_iter().for_each(emit);
            }
        }
    }

    fn observe(&mut self, device: &Device, frame: &Frame, is_listening: bool, emit: &mut dyn FnMut(Event)) {
        let Some(messages) = messages_of(&device.profile) else { return };
        if frame.is_request() && frame.verdict.is_good() {
            self.progress.advance(messages.asked(&frame.bytes).map(|asked| asked.steps).unwrap_or_default());
            // Another master does not say where its rounds end. One is over when a question comes again.
            let is_repeat = |(exchange, _)| self.round.iter().any(|(other, _)| *other == exchange);
            if is_listening && self.progress.step().is_some_and(is_repeat) {
                self.end_round(device, &[]).map(Event::Sample).into_iter().for_each(emit);
            }
        } else if is_listening && !frame.is_unsolicited() && frame.is_intact() && frame.verdict != Verdict::Other {
            // A reply too many: those before it may each have answered the question before their own.
            self.round.clear();
        }
    }

    fn end_round(&mut self, device: &Device, failed: &[FailedRead]) -> Option<Sample> {
        let spec = messages_of(&device.profile)?.spec;
        let mut round = std::mem::take(&mut self.round);
        for id in (0..spec.exchanges.len()).filter(|&id| failed.iter().any(|it| it.table == spec.exchanges[id].name)) {
            let why = Value::Absent(Reason::Failed(spec.exchanges[id].name.as_str().into()));
            round.push((id, spec.fields_of(id).map(|field| (field, why.clone())).collect()));
        }
        let (once, polled): (Vec<_>, Vec<_>) =
            round.into_iter().partition(|(id, _)| spec.exchanges[*id].purpose == Purpose::Once);

        once.into_iter()
            .flat_map(|(_, values)| values)
            .for_each(|(id, value)| self.latest.keep(&device.profile, id, value));
        let own: Values = polled.into_iter().flat_map(|(_, values)| values).collect();
        // If all the chosen fields are read only once, each round gives them again.
        let is_all_once = || {
            let needed = spec.exchanges_with(&device.profile.needed_for(&device.acquired()));
            !spec.has(Cause::Unasked) && needed.iter().all(|&id| spec.exchanges[id].purpose == Purpose::Once)
        };
        (!own.is_empty() || is_all_once()).then(|| self.sample(device, self.last_reply, own))
    }
}
