//! The escapes are those of InfluxDB's "Line protocol reference" and Prometheus's "Exposition formats".

use std::sync::Arc;

use super::alarm_command::AlarmCommand;
use super::influx::Series;
use super::metrics::exposition;
use crate::bus::tests::rig::{START, device};
use crate::model::{Device, Event, PortId, Sample, Setup, Value};
use crate::platform::clock;
use crate::service::store::{Incident, IncidentKind};
use crate::service::{Launch, Options, Role, Service};
use crate::time::millis;

fn service() -> Service {
    Service::start(Launch { is_shared: false, ..Launch::of(Role::Screen, Options::default()) }).unwrap()
}

/// With a label and a port that need escaping.
fn sensor(co2: Value, status: Value) -> (Device, Sample) {
    let device = Device { label: Some("a \"b\",c=d\ne\\".into()), port: "/dev/x y".into(), ..device("vts-co2:7") };
    let mut values = vec![Value::NOT_READ; device.profile.fields.len()];
    for (name, value) in [("co2", co2), ("status", status)] {
        values[device.profile.field(name).unwrap()] = value;
    }
    let sample = Sample { device: device.id, time: START, values };
    (device, sample)
}

#[test]
fn an_influx_field_keeps_its_type_and_a_point_its_own_time() {
    let key = r#"vts-co2,device=vts-co2:7,label=a\ "b"\,c\=d\ e/,port=/dev/x\ y"#;
    let mut series = Series::default();
    for (later, co2, status, fields) in [
        (0, Value::Int(612), Value::Text("o\"k\\\n".into()), r#"co2=612,status="o\"k\\ ""#),
        (1, Value::NOT_READ, Value::Int(9), r#"status="9""#),
    ] {
        let (device, sample) = sensor(co2, status);
        series.describe(&device);
        assert_eq!(series.line(&sample), format!("{key} {fields} {}\n", START.0 + later));
    }
    assert_eq!(series.line(&sensor(Value::NOT_READ, Value::NOT_READ).1), "");
}

#[test]
fn a_metric_has_escaped_labels_and_goes_as_soon_as_it_is_stale() {
    let (service, (device, sample)) = (service(), sensor(Value::Int(612), Value::Text("ok".into())));
    let mut bench = service.bench.lock();
    bench.store.apply(PortId(0), Event::Setup(Arc::new(Setup { devices: vec![device.into()], ..Setup::default() })));
    bench.store.apply(PortId(0), Event::Sample(sample));
    let labels = r#"device="vts-co2:7",port="/dev/x y",label="a \"b\",c=d e\\""#;
    bench.store.now = START + millis(2400);
    assert!(exposition(&bench).contains(&format!("probetop_value{{{labels},field=\"co2\",unit=\"ppm\"}} 612\n")));
    bench.store.now = START + millis(2600);
    let stale = exposition(&bench);
    assert!(stale.contains(&format!("probetop_up{{{labels}}} 0\n")) && !stale.contains("field="), "{stale}");
}

#[test]
fn an_alarm_command_is_killed_at_its_time_limit() {
    let (service, now) = (service(), clock::now());
    let mut command = AlarmCommand::new(service.bench.clone(), "sleep 600".into());
    service.bench.lock().store.incidents.add(Incident::new(now, IncidentKind::Alarm, "high"));
    let mut events_after = |seconds: u64| {
        command.step(now + millis(seconds * 1000));
        service.bench.lock().store.events.iter().map(|event| event.text.clone()).collect::<Vec<_>>()
    };
    assert!(events_after(0).is_empty() && events_after(29).is_empty());
    assert_eq!(events_after(30), ["The alarm command was killed after 30 s"]);
}
