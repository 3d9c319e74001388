//! A simulated device that is made from its profile alone: it matches each `ask` and `send`, and prints the `reply`.

use std::time::Duration;

use super::find_frames::FrameFinder;
use super::frame_format::LONGEST_MESSAGE;
use super::messages::{Asked, Messages};
use super::pattern::Target;
use super::spec::{Cause, MessageId, Progress, Purpose, Spec, Wire};
use crate::drivers::simulation::{Fault, FaultInjector, Instrument, Reply, Simulated, SimulatedValues};
use crate::framing::Fit;
use crate::model::{Device, Expectation, Field, FieldId, Meaning, Value};
use crate::time::{Time, millis};

const TURNAROUND: Duration = millis(3);

pub struct MessageDevice {
    device: Device,
    spec: Spec,
    values: SimulatedValues,
    heard: Vec<u8>,
    progress: Progress,
    /// Those that it sends unasked at each interval. Of several forms of one reading, it sends the first.
    streamed: Vec<MessageId>,
    next: Time,
}

impl MessageDevice {
    pub fn new(now: Time, simulated: Simulated, spec: Spec, faults: &mut FaultInjector) -> MessageDevice {
        let (mut values, cold) = (SimulatedValues::new(now, &simulated), faults.strikes(Fault::Cold));
        values.frames = if cold { 0 } else { 15_000 };
        let (mut streamed, mut covered) = (vec![], Vec::<FieldId>::new());
        for id in spec.messages_with(Cause::Unasked) {
            let before = covered.len();
            covered.extend(spec.messages[id].fields().filter(|field| !covered.contains(field)).collect::<Vec<_>>());
            streamed.extend((covered.len() > before).then_some(id));
        }
        let next = match cold {
            _ if streamed.is_empty() => Time::NEVER,
            true => now + simulated.device.timing.startup,
            false => now,
        };
        MessageDevice {
            device: simulated.device,
            spec,
            values,
            heard: vec![],
            progress: Progress::default(),
            streamed,
            next,
        }
    }

    fn messages(&self) -> Messages<'_> {
        Messages { profile: &self.device.profile, spec: &self.spec }
    }

    /// Takes the next request out of what has been heard. Bytes that are none are passed over.
    fn next_request(&mut self) -> Option<(Vec<u8>, Option<Asked>)> {
        let (messages, heard) = (self.messages(), &self.heard[..]);
        let length = match &self.spec.wire {
            _ if heard.is_empty() => return None,
            _ if messages.asked(heard).is_some() => heard.len(),
            Wire::Text(text) => text.request_end().next_line(heard, 0, text.end.is_empty()).found()?.length,
            Wire::Binary(format) => match (FrameFinder { messages, format }).fit_request(heard, false) {
                Fit::Yes(piece) => piece.length,
                Fit::More => return None,
                Fit::No => 1,
            },
        };
        let asked = messages.asked(&heard[..length]);
        Some((self.heard.drain(..length).collect(), asked))
    }

    fn answer(&mut self, now: Time, asked: Asked, faults: &mut FaultInjector) -> Option<Vec<u8>> {
        let (address, profile) = (self.device.address, self.device.profile.clone());
        self.progress.advance(asked.steps);
        let step = self.progress.step()?;
        let (purpose, reply) = (self.spec.exchanges[step.0].purpose, self.spec.step(step).replies.first().copied());
        let is_write = matches!(purpose, Purpose::Setting(_) | Purpose::Action(_));
        if is_write && faults.strikes(Fault::RefuseWrites) {
            return self.messages().print(self.spec.messages_with(Cause::Refuses).next()?, address, &[]).ok();
        }
        let mut values = self.values.at(now, faults);
        let mut changes: Vec<(FieldId, Value)> = match purpose {
            Purpose::Action(index) => profile.actions[index].expect.iter().map(|it| expected(it, &values)).collect(),
            _ => vec![],
        };
        if let Purpose::Setting(id) = purpose
            && self.spec.exchanges[step.0].steps.iter().all(|step| step.ask.holes().all(|hole| hole.0 != id))
            && step.1 == 0
        {
            changes.push((id, turned_over(&profile.fields[id], &values[id])));
        }
        let written = asked.captured.holes.into_iter();
        changes.extend(
            written.filter_map(|it| if let Target::Field(id) = it.target { Some((id, it.value)) } else { None }),
        );
        let takes_effect = !faults.strikes(Fault::IgnoreWrites);
        for (id, value) in changes {
            if let (Some(part), true) = (profile.fields[id].sets(), takes_effect && !faults.strikes(Fault::DipSwitches))
            {
                self.device = self.device.moved(part, &value).unwrap_or(self.device.clone());
            }
            if takes_effect {
                self.values.hold(id, value.clone());
            }
            values[id] = value;
        }
        let address = if faults.strikes(Fault::OtherAddress) { address.wrapping_add(1) } else { address };
        self.messages().print(reply.filter(|_| !(is_write && faults.strikes(Fault::NoAck)))?, address, &values).ok()
    }
}

fn turned_over(field: &Field, value: &Value) -> Value {
    match &field.coding.meaning {
        Meaning::States(states) => {
            states.iter().map(|it| Value::Text(it.1.clone())).find(|it| it != value).unwrap_or(value.clone())
        }
        _ => Value::Bool(*value != Value::Bool(true)),
    }
}

fn expected(expectation: &Expectation, values: &[Value]) -> (FieldId, Value) {
    match expectation {
        Expectation::Is(id, value) => (*id, value.clone()),
        Expectation::Near(id, other, _) => (*id, other.map_or(Value::Int(0), |other| values[other].clone())),
    }
}

impl Instrument for MessageDevice {
    fn device(&self) -> &Device {
        &self.device
    }

    fn hear(&mut self, now: Time, silence: Duration, bytes: &[u8], faults: &mut FaultInjector) -> Vec<Reply> {
        if silence < faults.duration(Fault::NeedsDelay) || self.heard.len() > LONGEST_MESSAGE {
            self.heard.clear();
            return vec![];
        }
        self.heard.extend(bytes);
        let mut replies = vec![];
        while let Some((request, asked)) = self.next_request() {
            let (line, echoes) = (self.device.line, self.messages().text().is_some_and(|text| text.echoes));
            let own = asked.filter(|asked| asked.captured.address.is_none_or(|address| address == self.device.address));
            let echo = if echoes { request } else { vec![] };
            let bytes = [echo, own.and_then(|asked| self.answer(now, asked, faults)).unwrap_or_default()].concat();
            let second = faults.strikes(Fault::Twin).then(|| TURNAROUND * 2 + line.wire_time(bytes.len()));
            replies.extend([TURNAROUND].into_iter().chain(second).map(|delay| Reply {
                bytes: bytes.clone(),
                delay,
                line,
            }));
        }
        replies
    }

    fn next_frame_at(&self) -> Time {
        self.next
    }

    fn next_frame(&mut self, faults: &mut FaultInjector) -> Vec<u8> {
        let values = self.values.at(self.next, faults);
        let print = |&id: &MessageId| self.messages().print(id, self.device.address, &values).unwrap_or_default();
        let frames: Vec<u8> = self.streamed.iter().flat_map(print).collect();
        self.values.frames += 1;
        self.next = self.next + self.device.timing.interval.max(self.device.line.wire_time(frames.len().max(1)));
        frames
    }

    #[cfg(test)]
    fn holds(&self, field: FieldId) -> Value {
        self.values.held[field].clone()
    }
}
