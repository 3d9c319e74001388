//! Checks the `[fields]` section.

use std::collections::HashSet;

use super::{Checked, Names, check_name, coding, literal, require, schema};
use crate::document::{BadFile, Document};
use crate::profile::coding::{Meaning, Order};
use crate::profile::field::{Bands, Condition, Field, Formula, Place, Reach, Setting, Test, Threshold};
use crate::profile::{Probe, Protocol, raw};
use crate::protocol::fixed::Layout;
use crate::protocol::id2hp::EEPROM_LENGTH;
use crate::protocol::modbus::{Block, Table};
use crate::text::printable;

pub fn build_all(
    file: &schema::File,
    protocol: &Protocol,
    names: &Names,
    document: Document,
) -> Result<Vec<Field>, BadFile> {
    let modbus = file.modbus.as_ref().map(|modbus| modbus.get_ref());
    let order = modbus
        .map(|modbus| modbus.order)
        .or(file.frame.as_ref().map(|frame| frame.get_ref().order))
        .unwrap_or_default();
    let table = modbus.map(|modbus| modbus.table).unwrap_or_default();
    let blame = |name: &toml::Spanned<String>, why| {
        document.error(Some(name.span()), format!("field {}: {why}", name.get_ref()))
    };
    let mut seen = HashSet::new();
    let mut fields = vec![];
    for (name, written) in &file.fields {
        check_name(name.get_ref()).map_err(|why| document.error(Some(name.span()), why))?;
        require(
            seen.insert(name.get_ref().to_lowercase().replace('-', "_")),
            "duplicate name: another field differs from it only in case or in - and _",
        )
        .and_then(|()| build(name.get_ref(), written, protocol, names, (table, order)))
        .map(|field| fields.push(field))
        .map_err(|why| blame(name, why))?;
    }
    for (id, (name, written)) in file.fields.iter().enumerate() {
        fields[id] = relate(id, written, &fields, names).map_err(|why| blame(name, why))?;
    }
    Ok(fields)
}

fn build(
    name: &str,
    written: &schema::Field,
    protocol: &Protocol,
    names: &Names,
    usual: (Table, Order),
) -> Checked<Field> {
    let table = written.table.unwrap_or(usual.0);
    let mut field = Field {
        name: name.into(),
        label: written.label.clone().map_or(name.into(), |label| label.0),
        unit: written.unit.0.clone(),
        description: written.description.0.clone(),
        assumed: written.assumed.clone().map(|assumed| assumed.0),
        decimals: written.decimals.map(|decimals| decimals.min(12).into()),
        coding: coding::build(written, usual.1, written.address.is_some() && table.holds_bits())?,
        chief: written.chief,
        identity: written.identity,
        hidden: written.hidden,
        alarm: written.alarm.map(|limits| limits.check()).transpose()?,
        range: written.range,
        ..Field::default()
    };
    require(written.range.is_none_or(|[low, high]| low < high), "range is impossible: give the lower end first")?;
    require(field.alarm.is_none() || field.coding.is_numeric(), "only a number can have an alarm")?;
    field.place = place(written, field.coding.kind.width, table, protocol, names)?;
    field.setting = written.setting.as_ref().map(|setting| check_setting(setting, &field, protocol)).transpose()?;
    if field.setting.as_ref().is_some_and(|setting| setting.write_only) {
        field.place = Place::Nowhere;
    }
    field.simulated = written.sim.as_ref().map(|value| literal("sim", &field, value)).transpose()?;
    Ok(field)
}

fn place(written: &schema::Field, width: usize, table: Table, protocol: &Protocol, names: &Names) -> Checked<Place> {
    let given = [
        written.address.is_some(),
        written.at.is_some(),
        written.eeprom_at.is_some(),
        written.derive.is_some(),
        written.measured_rate,
    ];
    require(
        given.iter().filter(|&&given| given).count() <= 1,
        "give only one of address, at, eeprom_at, derive and measured_rate",
    )?;
    let inside = |at: u16, layout: &Layout| {
        let (at, end) = (usize::from(at), layout.checksum_range().start);
        require(
            at + width <= end,
            format!("bytes {at} to {} overrun the frame, whose data ends at byte {}", at + width - 1, end - 1),
        )
        .map(|()| at)
    };
    if let Some(formula) = written.derive {
        let wanted = match formula {
            Formula::AirDensity => 3,
            Formula::Airspeed => 2,
            Formula::LostFrames => 1,
        };
        require(written.from.len() == wanted, format!("this formula takes {wanted} fields in from"))?;
        return Ok(Place::Derived(formula, written.from.iter().map(|name| names.find(name)).collect::<Checked<_>>()?));
    }
    match (protocol, written.address, written.at, written.eeprom_at) {
        (Protocol::Modbus(modbus), Some(address), ..) => {
            let hint = || raw::reference_hint(address).unwrap_or("an address is 0 to 65535".into());
            let block = Block { table, start: address.try_into().map_err(|_| hint())?, count: (width / 2) as u16 };
            require(
                width.is_multiple_of(2),
                "a register has two bytes: use an even length, or bits = [0, 7] for one byte",
            )?;
            require(block.end() <= 0x1_0000, "it runs past address 65535")?;
            require(block.count <= modbus.longest_read(block), "it is longer than max_read")?;
            require(
                modbus.functions.contains(&table.read_function())
                    || written.setting.as_ref().is_some_and(|setting| setting.write_only),
                format!("functions lacks {}, which reads its table", table.read_function()),
            )?;
            Ok(Place::Registers(block))
        }
        (Protocol::Stream(frame), None, Some(at), _) => Ok(Place::Frame { at: inside(at, frame)?, short_at: None }),
        (Protocol::Probe(Probe { frame, short_frame, .. }), None, Some(at), _) => {
            let short = |at| inside(at, short_frame.as_ref().ok_or("short_at needs short_length in [frame]")?);
            Ok(Place::Frame { at: inside(at, frame)?, short_at: written.short_at.map(short).transpose()? })
        }
        (Protocol::Probe(_), None, None, Some(at)) => {
            require(usize::from(at) + width <= EEPROM_LENGTH - 2, "it overruns the EEPROM")
                .map(|()| Place::Eeprom(at.into()))
        }
        (Protocol::Probe(Probe { usb: true, .. }), None, None, None) if written.measured_rate => Ok(Place::Rate),
        (Protocol::Modbus(_), None, None, None)
            if written.setting.as_ref().is_some_and(|setting| setting.command.is_some()) =>
        {
            Ok(Place::Nowhere)
        }
        (Protocol::Modbus(_), ..) => Err("a Modbus field needs an address".into()),
        _ => Err("a field of a frame needs at, its offset in bytes from the start of the header".into()),
    }
}

fn check_setting(written: &Setting, field: &Field, protocol: &Protocol) -> Checked<Setting> {
    let writable = match (protocol, &field.place) {
        (Protocol::Modbus(modbus), _) if written.command.is_some() => {
            modbus.mailbox.is_some() && field.coding.kind.width == 2
        }
        (Protocol::Modbus(modbus), Place::Registers(block)) => {
            (block.table != Table::Discrete || written.write_address.is_some()) && block.count <= modbus.max_write
        }
        (Protocol::Probe(_), Place::Eeprom(_) | Place::Rate) => {
            matches!(written.sets, None | Some(Reach::Address | Reach::Baud))
        }
        _ => false,
    };
    require(
        writable,
        "it cannot be a setting: that takes registers within max_write, a coil, or a 16-bit command with [modbus.mailbox]",
    )?;
    require(
        !matches!(field.coding.meaning, Meaning::Nibbles(_)),
        "a field with nibbles cannot be a setting: remove setting, or remove nibbles to write it as a number",
    )?;
    let [least, most] = field.coding.span().unwrap_or([f64::MIN, f64::MAX]);
    let (min, max) = (written.min.unwrap_or(least), written.max.unwrap_or(most));
    require(min <= max, format!("the setting's range is impossible: min {min} is above max {max}"))?;
    let held = [min, max].iter().chain(&written.choices).all(|number| (least..=most).contains(number));
    require(held, format!("the setting's range is impossible: the field holds only {least} to {most}"))?;
    let clean = |text: &Option<String>| text.as_deref().map(|text| printable(text.trim()).into());
    let (confirm, if_ignored) = (clean(&written.confirm), clean(&written.if_ignored));
    Ok(Setting { confirm, if_ignored, written_at: written_at(written, field)?, ..written.clone() })
}

/// Where a setting is written, if that is not where it is read.
fn written_at(written: &Setting, field: &Field) -> Checked<Option<Block>> {
    if written.write_address.is_none() && !written.write_only {
        return Ok(None);
    }
    let own = field.block().filter(|_| written.command.is_none());
    let own = own.ok_or("write_address and write_only are for a Modbus field that has an address and no command")?;
    require(
        !written.write_only || field.coding.bits.is_none() || own.table.holds_bits(),
        "a write-only setting cannot have bits: the rest of its register could not be kept",
    )?;
    require(
        own.table != Table::Input || written.write_address.is_some(),
        "an input register cannot be written: give table = \"holding\", or a write_address",
    )?;
    let table = if own.table.holds_bits() { Table::Coil } else { Table::Holding };
    let block = Block { table, start: written.write_address.unwrap_or(own.start), ..own };
    require(block.end() <= 0x1_0000, "from write_address it runs past address 65535").map(|()| Some(block))
}

/// Fills in what refers to other fields, now that all are known.
fn relate(id: usize, written: &schema::Field, fields: &[Field], names: &Names) -> Checked<Field> {
    let field = &fields[id];
    let derived_from = |id: &usize| if let Place::Derived(_, inputs) = &fields[*id].place { &inputs[..] } else { &[] };
    let too_deep = derived_from(&id).iter().flat_map(derived_from).any(|input| !derived_from(input).is_empty());
    require(!too_deep, "a derived field may rest on another, but no deeper")?;
    let condition = |written: &schema::Condition| {
        let other = names.find(&written.field)?;
        require(
            derived_from(&id).is_empty() && derived_from(&other).is_empty(),
            "valid cannot be used with a derived field",
        )?;
        let flag = |name: &str| match &fields[other].coding.meaning {
            Meaning::Flags { names, .. } if names.iter().any(|known| *known.1 == *name) => Ok(name.into()),
            _ => Err(format!("{} has no flag '{name}'", written.field)),
        };
        let test = match (&written.is, &written.has, &written.lacks) {
            (Some(value), None, None) => {
                Test::Is(literal(&format!("the test of {}", written.field), &fields[other], value)?)
            }
            (None, Some(name), None) => Test::Has(flag(name)?),
            (None, None, Some(name)) => Test::Lacks(flag(name)?),
            _ => return Err("each entry of valid needs one of is, has and lacks".into()),
        };
        Ok(Condition { field: other, test, why: written.why.as_ref().map(|why| why.0.as_str().into()) })
    };
    let thresholds = |written: &[toml::Value], rising: bool| {
        let number = |value: &toml::Value| value.as_float().or(value.as_integer().map(|number| number as f64));
        let numbers: Vec<f64> = written.iter().filter_map(number).collect();
        let ordered = numbers.is_sorted_by(|a, b| if rising { a < b } else { a > b });
        require(written.len() <= 3 && ordered, "warn_above and warn_below take up to three limits, the mildest first")?;
        let threshold = |value: &toml::Value| match number(value) {
            Some(limit) => Ok(Threshold::Fixed(limit)),
            None => names.find(value.as_str().unwrap_or_default()).map(Threshold::Field),
        };
        written.iter().map(threshold).collect::<Checked<Vec<_>>>()
    };
    let swapped_with = written.swapped_with.as_deref().map(|name| names.find(name)).transpose()?;
    require(
        swapped_with.is_none_or(|other| field.range.and(fields[other].range).is_some()),
        "swapped_with needs a range on both fields",
    )?;
    Ok(Field {
        valid: written.valid.iter().map(condition).collect::<Checked<_>>()?,
        bands: Bands {
            above: thresholds(&written.warn_above, true)?,
            below: thresholds(&written.warn_below, false)?,
            good: written.good.as_ref().map(|value| literal("good", field, value)).transpose()?,
        },
        swapped_with,
        ..field.clone()
    })
}
