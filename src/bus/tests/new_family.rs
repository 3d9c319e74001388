//! A family that is in no registry, driven through the bus as it is: text requests, letters as addresses, no checksum.
//! `A` asks unit A for a line such as `A 12.5 2`, and `AS3` sets its second number.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use super::rig::{START, SavedBackups};
use crate::bus::job::write_and_verify;
use crate::bus::{
    Bus, BusHandle, Driver, Families, Family, Method, PlanError, Planner, Policy, Step, StepInput, StepResult,
    Transaction, request_with_retry, with_driver,
};
use crate::document::BadFile;
use crate::framing::{Codec, Dissector, Fit, FrameFinder, Listening, Piece, ReplyMatcher, Sampler, SentRequest};
use crate::model::WriteJob;
use crate::model::*;
use crate::profile::load::{Keys, Loader, ProfileFile, ProtocolSchema, build, parse};
use crate::time::millis;

const FAMILY: FamilyId = FamilyId('t');
const PROFILE: &str = "[letters]\n[fields]\nflow = { type = \"f32\" }\nsetpoint = { type = \"f32\", setting = {} }";

#[derive(Clone)]
struct Letters;

fn request(to: DeviceAddress, text: &str) -> Request {
    let effect = if text.is_empty() { Effect::Read } else { Effect::Write };
    Request { effect, ..Request::read(FAMILY, to, text.into()) }
}

fn values_in(frame: &Frame) -> Vec<Value> {
    String::from_utf8_lossy(&frame.bytes)
        .split_whitespace()
        .skip(1)
        .map(|it| Value::Double(it.parse().unwrap()))
        .collect()
}

impl Loader for Letters {
    fn built_in_profiles(&self) -> &'static [(&'static str, &'static str)] {
        &[]
    }

    fn keys(&self) -> Keys {
        Keys { sections: &[&["letters"]], ..Keys::default() }
    }

    fn load(&self, file: &ProfileFile) -> Result<Profile, BadFile> {
        Ok(with_driver(build(file, &mut Letters, Protocol::new(FAMILY, Addresses::Letters(b'A'..=b'Z')))?, Letters))
    }
}

impl ProtocolSchema for Letters {
    type Error = std::convert::Infallible;

    fn byte_order(&self) -> ByteOrder {
        ByteOrder::Abcd
    }

    fn complete_field(&mut self, _: FieldId, field: &mut Field) -> Result<(), Self::Error> {
        field.place = Place::Sample;
        Ok(())
    }

    fn complete_action(&self, _: usize, _: &mut Action) -> Result<(), Self::Error> {
        Ok(())
    }
}

impl Family for Letters {
    fn id(&self) -> FamilyId {
        FAMILY
    }

    fn codec(&self, _: &Setup, _: Listening) -> Box<dyn Codec> {
        Box::new(Letters)
    }
}

impl Codec for Letters {
    fn encode(&self, request: &Request, _: u16) -> Vec<u8> {
        [request.to.to_string().as_bytes(), &request.body, b"\r"].concat()
    }

    fn parse_request(&self, bytes: &[u8]) -> Option<(Request, Piece)> {
        let [letter, text @ .., b'\r'] = bytes else { return None };
        let kind = FrameKind::text(FAMILY, Role::Request, 0);
        let request = request(DeviceAddress::Letter(FAMILY, *letter), str::from_utf8(text).ok()?);
        Some((request, Piece::new(bytes.len(), kind, Verdict::Unchecked)))
    }
}

impl FrameFinder for Letters {
    fn fit_at_boundary(&self, _: Option<&Request>, bytes: &[u8], _: bool) -> Fit<Piece> {
        let kind = FrameKind::text(FAMILY, Role::Reply, 0);
        match (bytes, bytes.iter().position(|byte| *byte == b'\r')) {
            ([b'A'..=b'Z', b' ', ..], Some(end)) => Fit::Yes(Piece::new(end + 1, kind, Verdict::Unchecked)),
            ([b'A'..=b'Z'] | [b'A'..=b'Z', b' ', ..], None) => Fit::More,
            _ => Fit::No,
        }
    }
}

impl ReplyMatcher for Letters {
    fn address_in(&self, _: FrameKind, bytes: &[u8]) -> Option<DeviceAddress> {
        bytes.first().map(|letter| DeviceAddress::Letter(FAMILY, *letter))
    }

    fn answers(&self, sent: &SentRequest, reply: &Frame, _: &[SentRequest]) -> bool {
        reply.address == Some(sent.request.to)
    }
}

impl Dissector for Letters {
    fn sampler(&self) -> Option<Box<dyn Sampler>> {
        Some(Box::new(Letters))
    }
}

impl Sampler for Letters {
    fn take(&mut self, device: &Device, frame: &Frame, _: bool, emit: &mut dyn FnMut(Event)) {
        emit(Event::Sample(Sample { device: device.id, time: frame.time, values: values_in(frame) }));
    }
}

#[async_trait(?Send)]
impl Driver for Letters {
    fn presence_request(&self, device: &Device) -> Request {
        request(device.bus_address(), "")
    }

    async fn read(&self, bus: &BusHandle, device: &Device, _: &[FieldId]) -> Result<Snapshot, Failure> {
        let reply = request_with_retry(bus, &Transaction::of(device, self.presence_request(device))).await?;
        Ok(Snapshot { values: values_in(&reply), ..Snapshot::default() })
    }

    fn plan_settings(&self, planner: &mut Planner, values: &[(FieldId, Value)]) -> Result<(), PlanError> {
        let request = request(planner.device.bus_address(), &format!("S{}", values[0].1));
        planner.plan.steps.push(Step::new(request, Method::Write(DriverData::default()), values.into()));
        Ok(())
    }

    async fn write(&self, bus: &BusHandle, input: StepInput<'_>, _: &mut Report) -> StepResult {
        write_and_verify(bus, input).await
    }
}

/// Runs units A and B for 20 s, and sets A's setpoint to 3. A unit's flow is the number of the request that it answers.
/// Returns the devices, the events and the requests.
fn run(policy: Policy, delay: fn(usize) -> Duration) -> (Vec<Arc<Device>>, Vec<Event>, Vec<String>) {
    let profile = Arc::new(parse(&[&Letters], PROFILE, "letters.toml").unwrap());
    let address = |letter| profile.protocol.parse_address(letter, "letters").unwrap();
    let devices =
        ["a", "B"].map(|it| Arc::new(Device { address: address(it), ..Device::new(profile.clone(), "/bench") }));
    let setup = Setup { port: "/bench".into(), devices: devices.to_vec(), ..Setup::default() };
    let mut bus = Bus::new(START, setup, policy, Families(Arc::new([&Letters])), Rc::new(SavedBackups::default()));
    let write = WriteRequest::Set(vec![(1, Value::Double(3.0))]);
    bus.link_up(START);
    bus.submit(JobId(1), Job::Change(WriteJob { device: devices[0].clone(), write, options: WriteOptions::default() }));
    let (mut events, mut requests, mut replies, mut outputs) = (vec![], vec![], vec![], vec![]);
    let mut setpoints = ["2".to_string(), "2".to_string()];
    for now in (0..20_000).map(|ms| START + millis(ms)) {
        replies
            .extract_if(.., |(due, _)| *due <= now)
            .for_each(|(_, line): (_, String)| bus.heard(now, line.as_bytes()));
        bus.step(now);
        bus.take_outputs(&mut outputs);
        for output in outputs.drain(..) {
            match output {
                Output::Event(event) => events.push(event),
                Output::Record(Record { entry: Entry::Sent(bytes), .. }) => {
                    let (text, number) = (String::from_utf8(bytes).unwrap(), requests.len());
                    let setpoint = &mut setpoints[usize::from(text.starts_with('B'))];
                    text[1..].trim().strip_prefix('S').into_iter().for_each(|value| *setpoint = value.into());
                    replies.push((now + delay(number), format!("{} {number} {setpoint}\r", &text[..1])));
                    requests.push(text);
                }
                _ => {}
            }
        }
    }
    (devices.into(), events, requests)
}

fn report(events: &[Event]) -> &Report {
    events.iter().find_map(|event| if let Event::Done(_, report) = event { Some(&**report) } else { None }).unwrap()
}

#[test]
fn it_is_polled_and_its_writes_are_verified() {
    let (devices, events, requests) = run(Policy::default(), |_| millis(20));
    assert_eq!(report(&events).changes[0].outcome, Outcome::Verified);
    assert_eq!(requests.iter().filter(|text| text.len() > 2).collect::<Vec<_>>(), ["AS3\r"]);
    let last_setpoint = |device: &Arc<Device>| {
        events.iter().rev().find_map(|event| match event {
            Event::Sample(sample) if sample.device == device.id => sample.values[1].number(),
            _ => None,
        })
    };
    assert_eq!(devices.iter().map(last_setpoint).collect::<Vec<_>>(), [Some(3.0), Some(2.0)]);
    assert!(devices[1].target().starts_with("letters:B@"), "{}", devices[1].target());
}

#[test]
fn read_only_holds_back_its_writes() {
    let (_, events, requests) = run(Policy { read_only: true, ..Policy::default() }, |_| millis(20));
    assert_eq!(report(&events).why_not(), Some("--read-only allows no write"));
    assert!(requests.len() > 10 && requests.iter().all(|text| text.len() == 2), "{requests:?}");
}

#[test]
fn a_late_line_is_not_taken_for_the_answer_to_the_next_request() {
    let (_, events, requests) = run(Policy::default(), |number| millis(if number % 5 == 4 { 1300 } else { 20 }));
    let (mut sent, mut samples) = (0, 0);
    for event in &events {
        match event {
            Event::Frame(frame) if frame.direction == Direction::Sent => sent += 1,
            Event::Sample(sample) => {
                assert_eq!(sample.values[0].number(), Some(f64::from(sent - 1)));
                samples += 1;
            }
            _ => {}
        }
    }
    assert!(events.iter().any(|event| matches!(event, Event::Frame(frame) if frame.verdict == Verdict::Late)));
    assert!(samples > requests.len() / 2, "{samples} samples from {} requests", requests.len());
}
