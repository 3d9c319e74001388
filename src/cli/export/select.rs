//! Which devices and fields of a recording are exported.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::Arguments;
use crate::bus::device::Device;
use crate::bus::event::{Entry, Note};
use crate::bus::setup::PortId;
use crate::cli::sources::choose_fields;
use crate::cli::{Stop, usage};
use crate::recording::Substitute;
use crate::recording::reader::{BadRecording, FileReader};
use crate::text;
use crate::time::Time;

/// Every device of the recording and the time that it spans. The header must name all columns before the first row.
pub fn survey(mut reader: FileReader) -> Result<(Vec<Arc<Device>>, RangeInclusive<Time>), BadRecording> {
    let (mut devices, mut start) = (Vec::<(PortId, Arc<Device>)>::new(), None);
    let mut end = Time::default();
    loop {
        match reader.next_record() {
            Ok(Some((port, record))) => {
                start.get_or_insert(record.time);
                end = end.max(record.time);
                if let Entry::Note(Note::Setup(setup)) = record.entry {
                    let is_new = |device: &&Arc<Device>| {
                        !devices.iter().any(|(_, known)| {
                            (known.id, known.address, &known.chosen) == (device.id, device.address, &device.chosen)
                        })
                    };
                    devices
                        .extend(setup.devices.iter().filter(is_new).map(|it| (port, it.clone())).collect::<Vec<_>>());
                }
            }
            Err(error) if devices.is_empty() => return Err(error),
            // What comes before the damage is exported, and the damage is then reported.
            _ => break,
        }
    }
    // Ports start in any order, and `read` has their columns in the order in which they were named.
    devices.sort_by_key(|(port, _)| *port);
    Ok((devices.into_iter().map(|(_, device)| device).collect(), start.unwrap_or_default()..=end))
}

/// The devices to print, with their fields narrowed.
pub fn select(
    recorded: &[Arc<Device>],
    args: &Arguments,
    substitutes: &[Substitute],
) -> Result<Vec<Arc<Device>>, Stop> {
    let names = |device: &Device| [device.name(), device.profile.name.clone(), device.title()];
    let known: indexmap::IndexSet<String> = recorded.iter().flat_map(|device| names(device)).collect();
    let listed = |name: &str| text::choices(name, known.iter().map(String::as_str));
    if let Some(name) = args.device.iter().find(|name| !known.contains(*name)) {
        return Err(usage(format!("the recording has no device '{name}'. {}", listed(name))));
    }
    if let Some(unused) =
        substitutes.iter().find(|it| recorded.iter().all(|device| device.profile.source != it.profile.source))
    {
        return Err(usage(format!(
            "it is not clear which device the profile {} is for. Write --profile RECORDED=PROFILE. {}",
            unused.profile.name,
            listed("")
        )));
    }
    let wanted = |id| {
        recorded.iter().any(|device| device.id == id && names(device).iter().any(|name| args.device.contains(name)))
    };
    let mut devices: Vec<Device> = recorded
        .iter()
        .filter(|device| args.device.is_empty() || wanted(device.id))
        .map(|device| Device::clone(device))
        .collect();
    let widths: Vec<usize> = devices.iter().map(|device| device.profile.fields.len()).collect();
    choose_fields(&mut devices.iter_mut().collect::<Vec<_>>(), &args.fields)?;
    if devices.iter().zip(widths).any(|(device, width)| device.profile.fields.len() != width) {
        return Err(usage(
            "registers that were not chosen when recording need a profile that names them. Give one with --profile",
        ));
    }
    Ok(devices.into_iter().filter(|device| !device.fields.is_empty()).map(Arc::new).collect())
}
