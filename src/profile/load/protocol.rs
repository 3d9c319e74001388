//! Checks the `[modbus]`, `[frame]` and `[id2hp]` sections.

use std::time::Duration;

use super::{Checked, require, schema};
use crate::document::{BadFile, Document};
use crate::profile::coding::Order;
use crate::profile::{Mark, Modbus, Probe, Protocol};
use crate::protocol::checksum::Checksum;
use crate::protocol::fixed::Layout;
use crate::protocol::modbus::{self, Block};
use crate::protocol::{dump, id2hp};
use crate::text;

const LONGEST_FRAME: usize = 4096;
const MOST_WRITES_ROUND_A_CHANGE: usize = 16;

pub fn build(file: &schema::File, document: Document) -> Result<Protocol, BadFile> {
    let (built, span) = match (&file.modbus, &file.frame, &file.id2hp) {
        (Some(written), None, None) => (modbus(written.get_ref()).map(Protocol::Modbus), Some(written.span())),
        (None, Some(frame), None) => {
            (layout(frame.get_ref(), frame.get_ref().length).map(Protocol::Stream), Some(frame.span()))
        }
        (None, Some(frame), Some(written)) => {
            (probe(frame.get_ref(), written.get_ref()).map(Protocol::Probe), Some(frame.span()))
        }
        _ => (Err("a profile needs either a [modbus] section or a [frame] section".into()), None),
    };
    built.map_err(|why| document.error(span, why))
}

fn modbus(written: &schema::Modbus) -> Checked<Modbus> {
    let (max_read, max_write) =
        (written.max_read.unwrap_or(modbus::MAX_READ), written.max_write.unwrap_or(modbus::MAX_WRITE));
    require((1..=modbus::MAX_READ).contains(&max_read), "max_read must be 1 to 125")?;
    require((1..=modbus::MAX_WRITE).contains(&max_write), "max_write must be 1 to 123")?;
    require(matches!(written.write_function, None | Some(6 | 16)), "write_function must be 6 or 16")?;
    let [first, last] = written.addresses.unwrap_or([1, 247]);
    require(first <= last, "addresses is an impossible range: give the lower first")?;
    require(
        written.mailbox.as_ref().is_none_or(|mailbox| mailbox.prefix.len() + 2 <= max_write.into()),
        "the mailbox takes more than max_write registers",
    )?;
    require(
        written.before_write.len().max(written.after_write.len()) <= MOST_WRITES_ROUND_A_CHANGE,
        format!("before_write and after_write take at most {MOST_WRITES_ROUND_A_CHANGE} entries each"),
    )?;
    let served = |&[start, last]: &[u16; 2]| {
        require(start <= last, "served holds an impossible range: give the lower address first")?;
        Ok(Block { table: written.table, start, count: (last - start).saturating_add(1) })
    };
    let mark = |mark: &schema::Mark| match (mark.address, &mark.one_of, &mark.server_id) {
        (Some(address), Some(one_of), None) if !one_of.is_empty() => Ok(Mark::Register {
            table: mark.table.unwrap_or(written.table),
            address,
            mask: mark.mask.unwrap_or(u16::MAX),
            one_of: one_of.clone(),
            scan_only: mark.scan_only,
        }),
        (None, None, Some(text)) if (1..=200).contains(&text.len()) => Ok(Mark::ServerId(text.clone())),
        _ => Err("each entry of identify needs address and one_of, or else server_id".to_string()),
    };
    let functions = written.functions.clone().unwrap_or(vec![1, 2, 3, 4, 5, 6, 15, 16]);
    let takes_only_single =
        functions.contains(&modbus::WRITE_REGISTER) && !functions.contains(&modbus::WRITE_REGISTERS);
    Ok(Modbus {
        functions,
        max_read,
        max_write,
        max_gap: written.max_gap,
        served: written.served.iter().map(served).collect::<Checked<_>>()?,
        addresses: first..=last,
        write_single: written.write_function.map_or(takes_only_single, |function| function == 6),
        swapped_crc: written.swapped_crc,
        browse: written.browse.is_some(),
        identify: written.identify.iter().map(mark).collect::<Checked<_>>()?,
        mailbox: written.mailbox.clone(),
        before_write: written.before_write.clone(),
        after_write: written.after_write.clone(),
    })
}

fn layout(written: &schema::Frame, length: usize) -> Checked<Layout> {
    let bytes = |key: &str, hex: &str| {
        dump::parse(hex).map_err(|_| format!("{key} must be hex bytes in wire order, such as \"AA 55\""))
    };
    let checksum = Checksum::named(&written.checksum).ok_or_else(|| {
        format!(
            "there is no checksum '{}'. {}",
            text::excerpt(&written.checksum),
            text::choices(&written.checksum, Checksum::names())
        )
    })?;
    let layout = Layout {
        header: bytes("header", &written.header)?,
        footer: bytes("footer", written.footer.as_deref().unwrap_or_default())?,
        length,
        checksum,
        checksum_from: written.checksum_from.unwrap_or(0),
        high_byte_first: written.checksum_order.unwrap_or(written.order) != Order::Dcba,
    };
    require(!layout.header.is_empty(), "header needs at least one byte")?;
    require(length <= LONGEST_FRAME, format!("a frame may be at most {LONGEST_FRAME} bytes long"))?;
    require(
        length > layout.header.len() + layout.checksum.width() + layout.footer.len(),
        "length leaves no room between the header and the checksum",
    )?;
    require(
        layout.checksum_from < layout.checksum_range().start,
        "checksum_from lies past the bytes that a checksum could cover",
    )?;
    Ok(layout)
}

fn probe(frame: &schema::Frame, written: &schema::Probe) -> Checked<Probe> {
    Ok(Probe {
        usb: written.link == schema::Link::Usb,
        frame: layout(frame, frame.length)?,
        short_frame: frame.short_length.map(|length| layout(frame, length)).transpose()?,
        address_bytes: written.address_bytes.map_or(1, usize::from),
        baud_bytes: written.baud_bytes.map_or(4, usize::from),
        eeprom_bytes: written.eeprom_bytes.map_or(id2hp::EEPROM_LENGTH, usize::from),
        slow_timeout: written.slow_timeout.map_or(Duration::from_secs(10), |span| span.0),
    })
}
