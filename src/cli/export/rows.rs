//! Turns a recording's events into rows: those in range, averaged if that was asked for.

use std::collections::{BTreeMap, HashMap};
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use crate::cli::messages::say;
use crate::cli::output::SamplePrinter;
use crate::model::{Device, DeviceId, Event, LogEvent, Sample, Value};
use crate::text::counted;
use crate::time::{Time, millis, nanos};

/// How far out of order events can be. Ports are interleaved only roughly, and a sample is stored after its time.
pub const MAX_LATENESS: Duration = millis(5000);

/// The samples of one device in one interval.
struct Mean {
    last: Sample,
    sums: Vec<(f64, u32)>,
}

pub struct RowWriter {
    printer: SamplePrinter,
    out: BufWriter<Box<dyn Write>>,
    devices: Vec<Arc<Device>>,
    range: Range<Time>,
    interval: Option<Duration>,
    /// Each is held until no more samples can come for its interval, so rows stay in order if a device falls silent.
    means: BTreeMap<(Time, DeviceId), Mean>,
    shown: HashMap<DeviceId, Arc<Device>>,
}

impl RowWriter {
    pub fn new(
        printer: SamplePrinter,
        out: Box<dyn Write>,
        devices: Vec<Arc<Device>>,
        range: Range<Time>,
        interval: Option<Duration>,
    ) -> RowWriter {
        let out = BufWriter::with_capacity(1 << 18, out);
        RowWriter { printer, out, devices, range, interval, means: BTreeMap::new(), shown: HashMap::new() }
    }

    /// Each batch is given to `done` once it has been printed.
    pub fn print_all(mut self, batches: impl Iterator<Item = Vec<Event>>, done: impl Fn(Vec<Event>)) -> io::Result<()> {
        self.printer.start(&mut self.out)?;
        for batch in batches {
            batch.iter().try_for_each(|event| self.handle(event))?;
            done(batch);
        }
        self.flush_means_while(|_| true)?;
        self.out.flush()
    }

    fn handle(&mut self, event: &Event) -> io::Result<()> {
        match event {
            Event::Sample(sample)
                if self.range.contains(&sample.time)
                    && self.shown.get(&sample.device).is_some_and(|it| sample.first_of(&it.fields).is_some()) =>
            {
                match self.interval {
                    None => self.printer.print(&mut self.out, sample)?,
                    Some(interval) => self.average(sample, interval)?,
                }
            }
            Event::Setup(setup) => {
                for now in &setup.devices {
                    let same = |device: &&Arc<Device>| {
                        let has_its_fields = device.profile.fields.len() == now.profile.fields.len()
                            || now.profile.protocol.learns_fields;
                        (device.id, device.address) == (now.id, now.address) && has_its_fields
                    };
                    let mut alike = self.devices.iter().filter(same);
                    let selected = alike.clone().find(|device| device.chosen == now.chosen).or(alike.next()).cloned();
                    if selected.as_ref().map(Arc::as_ptr) != self.shown.get(&now.id).map(Arc::as_ptr) {
                        self.flush_means_of(now.id)?;
                        self.shown.remove(&now.id);
                        selected.iter().for_each(|device| self.printer.describe(device));
                        self.shown.extend(selected.map(|device| (now.id, device)));
                    }
                }
            }
            Event::Log(time, LogEvent::Dropped { bytes }) => {
                say(format!("At {time}, {} were lost to a slow disk", counted(*bytes, "byte")))
            }
            _ => {}
        }
        Ok(())
    }

    fn average(&mut self, sample: &Sample, interval: Duration) -> io::Result<()> {
        self.flush_means_while(|start| start + interval + MAX_LATENESS <= sample.time)?;
        let time = Time(sample.time.0 - sample.time.0 % nanos(interval));
        let key = (time, sample.device);
        let (mut last, mut sums) = (Sample { time, ..sample.clone() }, vec![]);
        if let Some(earlier) = self.means.remove(&key) {
            // A message that has only some of the fields leaves the others as they were.
            last.values
                .iter_mut()
                .zip(earlier.last.values)
                .filter(|it| it.0.is_elsewhere())
                .for_each(|(new, old)| *new = old);
            sums = earlier.sums;
        }
        sums.resize(sample.values.len(), (0.0, 0));
        for (sum, number) in sums.iter_mut().zip(&sample.values).filter_map(|(sum, value)| Some((sum, value.number()?)))
        {
            *sum = (sum.0 + number, sum.1 + 1);
        }
        self.means.insert(key, Mean { last, sums });
        Ok(())
    }

    /// Prints the oldest means, for as long as `is_due` holds of the start of their interval.
    fn flush_means_while(&mut self, is_due: impl Fn(Time) -> bool) -> io::Result<()> {
        while let Some(oldest) = self.means.first_entry().filter(|oldest| is_due(oldest.key().0)) {
            let mean = oldest.remove();
            self.print_mean(mean)?;
        }
        Ok(())
    }

    /// Prints a device's pending means before its name or fields change. Older means of other devices go first.
    fn flush_means_of(&mut self, device: DeviceId) -> io::Result<()> {
        let Some(&newest) = self.means.keys().rfind(|key| key.1 == device) else { return Ok(()) };
        self.flush_means_while(|start| start < newest.0)?;
        self.means.remove(&newest).map_or(Ok(()), |mean| self.print_mean(mean))
    }

    /// A numeric field gets the mean of its values. Any other field keeps its last value.
    fn print_mean(&mut self, Mean { mut last, sums }: Mean) -> io::Result<()> {
        for (value, (sum, count)) in last.values.iter_mut().zip(sums).filter(|(_, sum)| sum.1 > 0) {
            *value = Value::double(sum / f64::from(count));
        }
        self.printer.print(&mut self.out, &last)
    }
}
