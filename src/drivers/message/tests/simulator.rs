//! A simulated streaming device.

use crate::model::Line;
use crate::sim::tests::Master;
use crate::time::millis;

#[test]
fn the_svs_is_silent_for_three_seconds_and_then_talks_at_fifty_hertz_whatever_it_is_sent() {
    let mut master = Master::of("svs", &["cold"]);
    assert_eq!(master.listen(millis(2999)), b"");
    master.write(b"@d");
    let heard = master.listen(millis(1000));
    assert_eq!(heard.len(), 50 * 56);
    for (counter, frame) in heard.chunks(56).enumerate() {
        assert_eq!(frame[..8], [0x29, 0x10, 0x18, 0x20, counter as u8, 0, 0, 0]);
        assert_eq!(frame[52..], crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&frame[..52]).to_le_bytes());
    }
    master.line = Line::n1(57_600);
    let garbage = master.listen(millis(1000));
    assert!(garbage.len() > 1000 && !garbage.windows(4).any(|window| window == &heard[..4]));
}
