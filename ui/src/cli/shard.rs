//! One machine's part of a line-up.

use amplay_source::Channel;
use std::str::FromStr;

#[derive(Clone, Copy)]
pub struct Shard {
    part: u32,
    count: u32,
}

impl Shard {
    /// It goes by the address alone, so that editing a list moves no other channel to another machine.
    pub fn has(self, channel: &Channel) -> bool {
        let hash = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI).checksum(channel.source.to_string().as_bytes());
        hash % self.count == self.part
    }
}

/// Parts may be counted from 0 or from 1: part N is part 0.
impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text
            .split_once('/')
            .and_then(|(part, count)| Some((part.trim().parse::<u32>().ok()?, count.trim().parse().ok()?)));
        parts
            .filter(|&(part, count)| count > 0 && part <= count)
            .map(|(part, count)| Self { part: part % count, count })
            .ok_or("it must be like 1/3, with I at most N")
    }
}
