//! Headers of coded pictures. What follows them is filler, so they can be counted but not decoded.

#[derive(Clone, Copy, PartialEq)]
pub enum Structure {
    Frame,
    Top,
    Bottom,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Coding {
    Idr,
    /// An intra picture that later ones may look back past.
    I,
    P,
    /// A B picture that others are predicted from.
    ReferenceB,
    B,
}

/// A frame of a GOP, in decoding order.
#[derive(Clone, Copy)]
pub struct Picture {
    pub coding: Coding,
    /// The frame's place in display order, counted from the GOP's first frame to be shown.
    pub shown: usize,
}

/// Reads a GOP such as `D0 P4 R2 B1 B3`: a coding and a place for each frame, where D is IDR and R a reference B.
pub fn gop(pattern: &str) -> Vec<Picture> {
    let picture = |word: &str| {
        let coding = [Coding::Idr, Coding::I, Coding::P, Coding::ReferenceB, Coding::B]
            ["DIPRB".find(&word[..1]).unwrap()];
        Picture { coding, shown: word[1..].parse().unwrap() }
    };
    pattern.split(' ').map(picture).collect()
}

const FILLER: [u8; 300] = [0x55; 300];

fn golomb(value: u32) -> String {
    format!("{:0width$b}", value + 1, width = 2 * (value + 1).ilog2() as usize + 1)
}

/// A NAL unit from a string of bits, with its stop bit and emulation prevention.
fn nal(header: &[u8], bits: &str) -> Vec<u8> {
    let bits = format!("{}1", bits.replace(' ', ""));
    let mut bytes = [&[0, 0, 0, 1], header].concat();
    for chunk in bits.as_bytes().chunks(8) {
        let byte = u8::from_str_radix(&format!("{:0<8}", str::from_utf8(chunk).unwrap()), 2).unwrap();
        bytes.extend((bytes.ends_with(&[0, 0]) && byte <= 3).then_some(3).into_iter().chain([byte]));
    }
    bytes
}

/// 720x576 at 25 frames a second.
pub fn mpeg2(is_intra: bool, structure: Structure) -> Vec<u8> {
    let sequence: &[u8] = if is_intra { &[0, 0, 1, 0xb3, 0x2d, 0x02, 0x40, 0x23, 0xff, 0xff] } else { &[] };
    let picture = [0, 0, 1, 0, 0, if is_intra { 0x0f } else { 0x17 }, 0xff, 0xf8];
    let extension = [0, 0, 1, 0xb5, 0x8f, 0xff, [0xf3, 0xf1, 0xf2][structure as usize], 0x41, 0x80];
    [sequence, &picture, &extension, &[0, 0, 1, 1], &FILLER].concat()
}

/// An IDR picture stands for the first of a closed GOP.
pub fn mpeg2_frame(coding: Coding, _: usize) -> Vec<u8> {
    let (picture_type, is_intra) = match coding {
        Coding::Idr | Coding::I => (1, true),
        Coding::P => (2, false),
        Coding::ReferenceB | Coding::B => (3, false),
    };
    let mut bytes = mpeg2(is_intra, Structure::Frame);
    let picture_at = if is_intra { 10 } else { 0 };
    bytes[picture_at + 5] = picture_type << 3 | 7;
    if coding == Coding::Idr {
        bytes.splice(picture_at..picture_at, [0, 0, 1, 0xb8, 0x01, 0x08, 0x01, 0x40]);
    }
    bytes
}

/// An SEI whose recovery point follows a message with zeros that need escaping.
pub fn h264_recovery_point(frames: u32) -> Vec<u8> {
    nal(&[0x06], &format!("{:08b} {:08b} {:032b} {:08b} {:08b} {:0<16}", 5, 4, 0, 6, 2, golomb(frames)))
}

pub const H264_DELIMITER: [u8; 6] = [0, 0, 0, 1, 9, 0xf0];
pub const H264_RECOVERY_POINT: [u8; 9] = [0, 0, 0, 1, 6, 6, 1, 0xc4, 0x80];

/// 1920x1080, allowing fields, with four bits of frame number.
pub fn h264_sps() -> Vec<u8> {
    let (width, height, crop) = (golomb(119), golomb(33), golomb(2));
    nal(&[0x67, 77, 0, 40], &format!("1 1 011 010 0 {width} {height} 0 0 1 1 111{crop} 0"))
}

/// A picture of two slices, which is never an IDR picture.
pub fn h264(is_intra: bool, number: usize, structure: Structure) -> Vec<u8> {
    let (kind, field) = (golomb(if is_intra { 7 } else { 5 }), ["0", "10", "11"][structure as usize]);
    let slice = |first_block| {
        [
            nal(&[0x41], &format!("{} {kind} 1 {:04b} {field}", golomb(first_block), number % 16)),
            FILLER.into(),
        ]
        .concat()
    };
    [slice(0), slice(4000)].concat()
}

/// A whole frame of one slice, with the SPS if it is intra.
pub fn h264_frame(coding: Coding, frame_number: usize) -> Vec<u8> {
    let (header, slice_type) = match coding {
        Coding::Idr => (0x65, 7),
        Coding::I => (0x61, 7),
        Coding::P => (0x41, 5),
        Coding::ReferenceB => (0x21, 6),
        Coding::B => (0x01, 6),
    };
    let sps = if slice_type == 7 { h264_sps() } else { Vec::new() };
    let slice = nal(&[header], &format!("1 {} 1 {:04b} 0", golomb(slice_type), frame_number % 16));
    [sps, slice, FILLER.into()].concat()
}

/// 1280x720.
fn hevc_sps() -> Vec<u8> {
    let profile = format!("00000001 {:032b} 1001 {:044b} 01011101", 0x6000_0000, 0);
    nal(&[0x42, 1], &format!("0000 000 1 {profile} 1 010 {} {} 0", golomb(1280), golomb(720)))
}

/// A whole frame of one slice. An intra picture that is not IDR is a CRA picture.
pub fn hevc_frame(coding: Coding, _: usize) -> Vec<u8> {
    let (nal_type, bits) = match coding {
        Coding::Idr => (19, "1 0 1 011"),
        Coding::I => (21, "1 0 1 011"),
        Coding::P => (1, "1 1 010"),
        Coding::ReferenceB => (1, "1 1 1"),
        Coding::B => (0, "1 1 1"),
    };
    let sps = if nal_type > 1 { hevc_sps() } else { Vec::new() };
    [sps, nal(&[nal_type << 1, 1], bits), FILLER.into()].concat()
}

pub fn hevc(is_intra: bool) -> Vec<u8> {
    let slices = if is_intra {
        [(0x2a, "1 0 1 011"), (0x2a, "0 0 1 011")]
    } else {
        [(0x02, "1 1 010"), (0x02, "0 1 010")]
    };
    let slices = slices.map(|(kind, bits)| [nal(&[kind, 1], bits), FILLER.into()].concat());
    [if is_intra { hevc_sps() } else { Vec::new() }, slices.concat()].concat()
}
