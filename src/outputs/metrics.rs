//! Serves the bench's present values to Prometheus, in its text format.

use std::convert::Infallible;
use std::fmt::{Display, Write};
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::{Method, Request, Response, StatusCode, header};
use hyper_util::rt::{TokioIo, TokioTimer};
use indexmap::IndexMap;
use strum::IntoEnumIterator;
use tokio::net::TcpStream;

use super::listener::{LastUse, note_use};
use crate::model::{Meaning, Value, Verdict};
use crate::platform::clock;
use crate::service::store::{Freshness, WatchedDevice};
use crate::service::{Bench, SharedBench};
use crate::text::printable;
use crate::time::Time;

const REQUEST_PATIENCE: Duration = Duration::from_secs(2);
const SCRAPE_PATIENCE: Duration = Duration::from_secs(10);
const LONGEST_REQUEST: usize = 16 << 10;

/// Each with its type and its help.
const FAMILIES: [(&str, &str, &str); 9] = [
    ("value", "gauge", "A field's latest number. It is absent while stale or invalid."),
    ("state", "gauge", "1 for a field's present state, and for each flag that is raised."),
    ("up", "gauge", "1 while the device's samples come on time."),
    ("alarm", "gauge", "1 while the field is past its alarm limit."),
    ("samples_total", "counter", "Samples of the device."),
    ("frames_total", "counter", "Frames that were heard on the port, by verdict."),
    ("recording", "gauge", "1 while a recording is being written."),
    ("recording_dropped_bytes", "gauge", "What the disk was too slow for, in this recording."),
    ("dropped_total", "counter", "What an output has had to leave out."),
];

/// One request for each connection.
pub async fn serve(stream: TcpStream, last_use: LastUse, bench: SharedBench) {
    let respond = hyper::service::service_fn(|request: Request<_>| {
        note_use(&last_use);
        let (status, body) = match (request.method(), request.uri().path()) {
            (&Method::GET | &Method::HEAD, "/metrics") => (StatusCode::OK, scrape(&bench)),
            (&Method::GET | &Method::HEAD, _) => (StatusCode::NOT_FOUND, "probetop's metrics are at /metrics\n".into()),
            _ => (StatusCode::METHOD_NOT_ALLOWED, String::new()),
        };
        let mut response = Response::new(body);
        *response.status_mut() = status;
        let kind = header::HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8");
        response.headers_mut().insert(header::CONTENT_TYPE, kind);
        async { Ok::<_, Infallible>(response) }
    });
    let mut http = http1::Builder::new();
    http.timer(TokioTimer::new()).header_read_timeout(REQUEST_PATIENCE).max_buf_size(LONGEST_REQUEST);
    http.keep_alive(false).half_close(true);
    let _ = tokio::time::timeout(SCRAPE_PATIENCE, http.serve_connection(TokioIo::new(stream), respond)).await;
}

fn scrape(bench: &SharedBench) -> String {
    let mut bench = bench.lock();
    bench.tick(clock::now());
    exposition(&bench)
}

/// The lines of each family, since those must stand together.
#[derive(Default)]
struct Metrics(IndexMap<&'static str, String>);

impl Metrics {
    fn add(&mut self, family: &'static str, labels: &[(&str, &str)], value: impl Display) {
        let quoted = |text: &str| printable(text).replace('\\', "\\\\").replace('"', "\\\"");
        let pairs: Vec<_> = labels.iter().map(|(name, text)| format!("{name}=\"{}\"", quoted(text))).collect();
        let labels = if pairs.is_empty() { String::new() } else { format!("{{{}}}", pairs.join(",")) };
        let _ = writeln!(self.0.entry(family).or_default(), "probetop_{family}{labels} {value}");
    }

    fn add_device(&mut self, watched: &WatchedDevice, now: Time) {
        let (device, name) = (&watched.device, watched.device.name());
        let mut own = vec![("device", &*name), ("port", &*device.port)];
        own.extend(device.label.as_deref().map(|label| ("label", label)));
        self.add("up", &own, u8::from(watched.state(now) == Freshness::Live));
        self.add("samples_total", &own, watched.samples);
        for (field, value) in
            device.fields.iter().filter_map(|&id| Some((watched.field(id), watched.current(id, now)?)))
        {
            let labels = |key, text| [&own[..], &[("field", &*field.name), (key, text)]].concat();
            // Only words of the profile's become labels, and never a device's own text.
            match value {
                Value::Bool(on) => self.add("value", &labels("unit", &field.unit), u8::from(*on)),
                Value::Text(state) if matches!(field.coding.meaning, Meaning::States(_)) => {
                    self.add("state", &labels("state", state), 1)
                }
                Value::Flags(raised) => {
                    let distinct: indexmap::IndexSet<_> = raised.iter().collect();
                    distinct.into_iter().for_each(|flag| self.add("state", &labels("state", flag), 1))
                }
                _ if value.number().is_some() => self.add("value", &labels("unit", &field.unit), value),
                _ => {}
            }
        }
        for &(id, _) in device.alarms.iter().filter(|alarm| watched.current(alarm.0, now).is_some()) {
            let is_raised = watched.alarms.iter().any(|alarm| alarm.field == id && alarm.active);
            self.add("alarm", &[&own[..], &[("field", &*watched.field(id).name)]].concat(), u8::from(is_raised));
        }
    }
}

pub fn exposition(bench: &Bench) -> String {
    let mut metrics = Metrics::default();
    bench.store.devices.iter().for_each(|watched| metrics.add_device(watched, bench.store.now));
    for port in bench.store.ports.values() {
        for verdict in Verdict::iter() {
            let labels = [("port", &*port.setup.port), ("verdict", verdict.name())];
            metrics.add("frames_total", &labels, port.statistics.count(verdict));
        }
    }
    metrics.add("recording", &[], u8::from(bench.recording.is_running()));
    bench.recording.status.iter().for_each(|status| metrics.add("recording_dropped_bytes", &[], status.dropped));
    bench.dropped.iter().for_each(|(output, count)| metrics.add("dropped_total", &[("output", output)], count));
    let family = |(name, kind, help): (&str, &str, &str)| {
        Some(format!("# HELP probetop_{name} {help}\n# TYPE probetop_{name} {kind}\n{}", metrics.0.get(name)?))
    };
    FAMILIES.into_iter().filter_map(family).collect()
}
