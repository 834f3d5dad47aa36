//! ROOT's big-endian numbers, strings and framed objects.

/// What does not add up in the bytes.
pub(super) type Read<T> = Result<T, &'static str>;

/// The bit that tells an object's length from its version.
const IS_LENGTH: usize = 0x4000_0000;

#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(pub(super) &'a [u8]);

impl<'a> Cursor<'a> {
    pub(super) fn take(&mut self, length: usize) -> Read<&'a [u8]> {
        self.0.split_off(..length).ok_or("a record ends too early")
    }

    pub(super) fn bytes<const N: usize>(&mut self) -> Read<[u8; N]> {
        let taken = self.take(N)?;
        Ok(std::array::from_fn(|index| taken[index]))
    }

    pub(super) fn short(&mut self) -> Read<u16> {
        self.bytes().map(u16::from_be_bytes)
    }

    pub(super) fn size(&mut self) -> Read<usize> {
        self.bytes().map(i32::from_be_bytes)?.try_into().map_err(|_| "a size is negative")
    }

    pub(super) fn double(&mut self) -> Read<f64> {
        self.bytes().map(f64::from_be_bytes)
    }

    /// A place in the file, which takes eight bytes in the records of a large file.
    pub(super) fn offset(&mut self, is_large: bool) -> Read<u64> {
        if is_large { self.bytes().map(u64::from_be_bytes) } else { Ok(self.size()? as u64) }
    }

    pub(super) fn text(&mut self) -> Read<String> {
        let length = match self.bytes()? {
            [u8::MAX] => self.size()?,
            [length] => length.into(),
        };
        Ok(String::from_utf8_lossy(self.take(length)?).into())
    }

    /// A count, and that many numbers.
    pub(super) fn array<const N: usize>(&mut self, number: fn([u8; N]) -> f64) -> Read<Vec<f64>> {
        let length = self.size()?.saturating_mul(N);
        Ok(self.take(length)?.as_chunks().0.iter().copied().map(number).collect())
    }

    /// Passes over an object that starts with its length, and gives its class's version and its members.
    pub(super) fn object(&mut self) -> Read<(u16, Self)> {
        let length = self.size()?.checked_sub(IS_LENGTH).ok_or("an object has no length")?;
        let mut members = Self(self.take(length)?);
        Ok((members.short()?, members))
    }

    /// Passes over an object, whose version and members `read` is given. Geant4 leaves out the length of some, and then
    /// `read` must take all their members.
    pub(super) fn inside<T>(&mut self, read: impl FnOnce(u16, &mut Self) -> Read<T>) -> Read<T> {
        let mut ahead = *self;
        if ahead.size()? < IS_LENGTH {
            let version = self.short()?;
            return read(version, self);
        }
        let (version, mut members) = self.object()?;
        read(version, &mut members)
    }
}
