//! Undoes PARMRK. The kernel gives a damaged byte as `FF 00 byte`, a break as `FF 00 00`, and a true FF as `FF FF`.

#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    Data,
    Ff,
    Marked,
}

/// A mark may be split between two reads.
#[derive(Default)]
pub struct ParmrkDecoder {
    state: State,
    /// How many bytes have been marked as damaged.
    pub marked: u64,
}

impl ParmrkDecoder {
    /// Removes the marks from `bytes` in place, and returns the length of the data that remains.
    pub fn decode(&mut self, bytes: &mut [u8]) -> usize {
        let mut kept = 0;
        for at in 0..bytes.len() {
            self.state = match (self.state, bytes[at]) {
                (State::Data, 0xFF) => State::Ff,
                (State::Ff, 0x00) => State::Marked,
                (state, byte) => {
                    self.marked += u64::from(matches!(state, State::Marked));
                    bytes[kept] = byte;
                    kept += 1;
                    State::Data
                }
            };
        }
        kept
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
            let (mut decoder, mut received) = (ParmrkDecoder::default(), vec![]);
            for mut read in marked.chunks(size).map(Vec::from) {
                let count = decoder.decode(&mut read);
                received.extend(&read[..count]);
            }
            assert_eq!((received, decoder.marked), (vec![0x07, 0xFF, 0x00, 0x41, 0x00, 0xFF, 0x03], 3));
        }
    }
}
