//! Big-endian fields, read without ever passing the end.

use super::DecodeError;

pub struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8], DecodeError> {
        self.0.split_off(..count).ok_or(DecodeError::Truncated)
    }

    pub fn skip(&mut self, count: usize) -> Result<(), DecodeError> {
        self.take(count).map(drop)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (head, rest) = self.0.split_first_chunk().ok_or(DecodeError::Truncated)?;
        self.0 = rest;
        Ok(*head)
    }

    pub fn u16(&mut self) -> Result<u16, DecodeError> {
        self.array().map(u16::from_be_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, DecodeError> {
        self.array().map(u32::from_be_bytes)
    }

    pub fn u64(&mut self) -> Result<u64, DecodeError> {
        self.array().map(u64::from_be_bytes)
    }

    /// Reads a length that counts `header_bytes` up to its own end, and gives the rest of what it covers.
    pub fn sized(&mut self, header_bytes: usize) -> Result<Self, DecodeError> {
        let length = usize::from(self.u16()?).checked_sub(header_bytes).ok_or(DecodeError::Length)?;
        self.take(length).map(Self)
    }

    /// A type, a length, and the contents.
    pub fn element(&mut self) -> Result<(u16, Self), DecodeError> {
        let kind = self.u16()?;
        let contents = self.sized(4)?;
        Ok((kind, contents))
    }

    /// Reads records until no bytes are left.
    pub fn each<T>(
        mut self,
        mut read: impl FnMut(&mut Self) -> Result<T, DecodeError>,
    ) -> Result<Vec<T>, DecodeError> {
        let mut records = Vec::new();
        while !self.0.is_empty() {
            records.push(read(&mut self)?);
        }
        Ok(records)
    }
}
