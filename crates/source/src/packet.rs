//! The few fields of TS packets and PES headers that a source needs, to join the parts of a stream.

pub const PACKET_BYTES: usize = 188;
pub const SYNC_BYTE: u8 = 0x47;
pub const TICKS_PER_S: i64 = 90_000;

/// `packet` has at least its four bytes of header, here and below.
pub fn pid(packet: &[u8]) -> u16 {
    pid_at(packet[1], packet[2])
}

pub fn pid_at(high: u8, low: u8) -> u16 {
    u16::from_be_bytes([high, low]) & 0x1fff
}

pub fn starts_unit(packet: &[u8]) -> bool {
    packet[0] == SYNC_BYTE && packet[1] & 0x40 != 0
}

pub fn has_payload(packet: &[u8]) -> bool {
    packet[3] & 0x10 != 0
}

pub fn payload(packet: &[u8]) -> &[u8] {
    let start = match packet[3] & 0x30 {
        0x10 => 4,
        0x30 => 5 + usize::from(packet.get(4).copied().unwrap_or(u8::MAX)),
        _ => PACKET_BYTES,
    };
    packet.get(start..).unwrap_or_default()
}

/// The decoding time of the picture or sound that starts in this packet.
pub fn unit_time(packet: &[u8]) -> Option<i64> {
    pes_time(payload(packet)).filter(|_| starts_unit(packet))
}

/// The DTS of a PES packet of picture or sound, or else its PTS.
pub fn pes_time(pes: &[u8]) -> Option<i64> {
    let [0, 0, 1, 0xbd | 0xc0..=0xef | 0xfd, _, _, _, flags, _, stamps @ ..] = pes else { return None };
    let stamp = match flags >> 6 {
        0b10 => stamps.get(..5)?,
        0b11 => stamps.get(5..10)?,
        _ => return None,
    };
    let [a, b, c, d, e] = std::array::from_fn(|index| i64::from(stamp[index]));
    Some((a >> 1 & 7) << 30 | b << 22 | c >> 1 << 15 | d << 7 | e >> 1)
}

/// `later - earlier`, the short way round the 33 bits of a timestamp.
pub fn ticks_between(earlier: i64, later: i64) -> i64 {
    (later - earlier + (1 << 32)).rem_euclid(1 << 33) - (1 << 32)
}

/// Appends `unit`, a PES packet or a pointer and a section, as packets of one PID.
pub fn packetize(unit: &[u8], pid: u16, counter: &mut u8, packets: &mut Vec<u8>) {
    for (index, piece) in unit.chunks(PACKET_BYTES - 4).enumerate() {
        let [high, low] = pid.to_be_bytes();
        let start_flag = if index == 0 { 0x40 } else { 0 };
        let stuffing = PACKET_BYTES - 4 - piece.len();
        let control = if stuffing > 0 { 0x30 } else { 0x10 };
        packets.extend([SYNC_BYTE, high | start_flag, low, control | *counter]);
        // An adaptation field pads a short piece: its length, no flags, and then filler.
        let field = [stuffing.saturating_sub(1) as u8, 0].into_iter().chain(std::iter::repeat(0xff));
        packets.extend(field.take(stuffing));
        packets.extend(piece);
        *counter = (*counter + 1) % 16;
    }
}

/// A PES packet of sound that is presented at `time`. `sound` is under 64 kB.
pub fn sound_pes(time: i64, sound: &[u8]) -> Vec<u8> {
    let [length_high, length_low] = ((sound.len() + 8) as u16).to_be_bytes();
    let stamp = [0x21 | time >> 29 & 0x0e, time >> 22, time >> 14 | 1, time >> 7, time << 1 | 1];
    [&[0, 0, 1, 0xc0, length_high, length_low, 0x80, 0x80, 5][..], &stamp.map(|bits| bits as u8), sound]
        .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_of_any_length_comes_back_with_its_time() {
        for (length, time) in [(0, 0), (169, 1), (170, (1 << 33) - 1), (171, 0x1_2345_6789), (1000, 90_000)] {
            let pes = sound_pes(time, &vec![7; length]);
            let mut packets = Vec::new();
            packetize(&pes, 0x1abc, &mut 15, &mut packets);
            assert_eq!(packets.len() % PACKET_BYTES, 0);
            assert_eq!((pid(&packets), unit_time(&packets[..PACKET_BYTES])), (0x1abc, Some(time)));
            assert_eq!(Vec::from_iter(packets.chunks(PACKET_BYTES).flat_map(payload).copied()), pes);
        }
        assert_eq!([ticks_between((1 << 33) - 5, 5), ticks_between(5, (1 << 33) - 5)], [10, -10]);
    }
}
