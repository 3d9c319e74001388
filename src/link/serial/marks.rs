//! Undoes PARMRK. The kernel gives a damaged byte as `FF 00 byte`, a break as `FF 00 00`, and a true FF as `FF FF`.

#[derive(Clone, Copy, Default)]
enum After {
    #[default]
    Data,
    Ff,
    Mark,
}

/// A mark may be split between two reads.
#[derive(Default)]
pub struct Marks {
    after: After,
    count: u64,
}

impl Marks {
    /// Moves the bytes that were received to the front, and returns how many they are.
    pub fn remove(&mut self, bytes: &mut [u8]) -> usize {
        let mut kept = 0;
        for at in 0..bytes.len() {
            self.after = match (self.after, bytes[at]) {
                (After::Data, 0xFF) => After::Ff,
                (After::Ff, 0x00) => After::Mark,
                (after, byte) => {
                    self.count += u64::from(matches!(after, After::Mark));
                    bytes[kept] = byte;
                    kept += 1;
                    After::Data
                }
            };
        }
        kept
    }

    /// How many bytes have been marked since the last call.
    pub fn take(&mut self) -> u64 {
        std::mem::take(&mut self.count)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The sequences are those of termios(3).
    #[test]
    fn the_bytes_are_as_received_however_the_reads_are_cut() {
        let marked = [0x07, 0xFF, 0xFF, 0x00, 0xFF, 0x00, 0x41, 0xFF, 0x00, 0x00, 0xFF, 0x00, 0xFF, 0x03];
        for size in 1..=marked.len() {
            let (mut marks, mut received) = (Marks::default(), vec![]);
            for mut read in marked.chunks(size).map(Vec::from) {
                let count = marks.remove(&mut read);
                received.extend(&read[..count]);
            }
            assert_eq!((received, marks.take()), (vec![0x07, 0xFF, 0x00, 0x41, 0x00, 0xFF, 0x03], 3));
        }
    }
}
