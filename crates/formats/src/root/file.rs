//! A ROOT file's header, directories and keys.

use std::collections::{BTreeMap, HashMap};
use std::fs::File;
use std::io::{Read as _, Seek, SeekFrom};
use std::path::Path;

use super::cursor::{Cursor, Read};
use super::histogram::{CLASSES, Histogram};
use super::unpack::unpacked;
use crate::text::wording::{EXPORT_TO_HS3, closest, listing};

/// The largest histogram or list of keys, once unpacked.
const RECORD_BYTES: usize = 32 << 20;
/// The most that one model may make us read and unpack, and the most keys that it may make us list.
const ALL_BYTES: usize = 1 << 30;
const ALL_KEYS: usize = 2_000_000;
/// From these versions on, a header, or a key or directory, has offsets of eight bytes.
const LARGE_FILE: usize = 1_000_000;
const LARGE_RECORD: u16 = 1000;

/// What has been read of all a model's files.
#[derive(Default)]
pub(super) struct Budget {
    bytes: usize,
    keys: usize,
}

impl Budget {
    fn spend(&mut self, bytes: usize, keys: usize) -> Result<(), String> {
        (self.bytes, self.keys) = (self.bytes.saturating_add(bytes), self.keys.saturating_add(keys));
        if bytes > RECORD_BYTES {
            Err(format!("has a record of {bytes} bytes; the limit is {} MiB", RECORD_BYTES >> 20))
        } else if self.bytes > ALL_BYTES || self.keys > ALL_KEYS {
            Err(format!(
                "takes the model past the limit of {} MiB of histograms, or {ALL_KEYS} keys",
                ALL_BYTES >> 20
            ))
        } else {
            Ok(())
        }
    }
}

/// Where an object is.
#[derive(Clone)]
struct Key {
    class: String,
    start: u64,
    stored: usize,
    length: usize,
}

/// By name and cycle.
type Keys = BTreeMap<(String, u16), Key>;

/// Errors complete the sentence "the file ...".
pub(super) struct RootFile {
    file: File,
    size: u64,
    top: u64,
    /// By the offsets of their records.
    directories: HashMap<u64, Keys>,
}

fn damaged(problem: &str) -> String {
    format!("is damaged: {problem}")
}

fn unreadable(error: std::io::Error) -> String {
    format!("cannot be read: {error}")
}

impl RootFile {
    pub(super) fn open(path: &Path) -> Result<Self, String> {
        const HEADER_BYTES: usize = 40;
        let file = File::open(path).map_err(unreadable)?;
        let size = file.metadata().map_err(unreadable)?.len();
        let mut this = Self { file, size, top: 0, directories: HashMap::new() };
        let header = this.bytes(0, HEADER_BYTES.min(size as usize))?;
        let members = header.strip_prefix(b"root").ok_or("is not a ROOT file")?;
        let (end, top) = file_header(Cursor(members)).map_err(damaged)?;
        if size < end {
            return Err(format!("is cut short: it has {size} of its {end} bytes"));
        }
        Ok(Self { top, ..this })
    }

    fn bytes(&mut self, start: u64, length: usize) -> Result<Vec<u8>, String> {
        if start.saturating_add(length as u64) > self.size {
            return Err(damaged("a record lies beyond its end"));
        }
        let mut bytes = vec![0; length];
        self.file
            .seek(SeekFrom::Start(start))
            .and_then(|_| self.file.read_exact(&mut bytes))
            .map_err(unreadable)?;
        Ok(bytes)
    }

    fn keys(&mut self, directory: u64, budget: &mut Budget) -> Result<&Keys, String> {
        const DIRECTORY_BYTES: u64 = 42;
        if !self.directories.contains_key(&directory) {
            let record =
                self.bytes(directory, DIRECTORY_BYTES.min(self.size.saturating_sub(directory)) as usize)?;
            let (start, length) = key_list(Cursor(&record)).map_err(damaged)?;
            if start == 0 {
                return Err(
                    "has a directory without a list of its objects; it was not closed after writing".into()
                );
            }
            budget.spend(length, 0)?;
            let keys = keys(Cursor(&self.bytes(start, length)?)).map_err(damaged)?;
            budget.spend(0, keys.len())?;
            self.directories.insert(directory, keys);
        }
        Ok(&self.directories[&directory])
    }

    /// The key at a path such as `region/top` or `region/top;1`, or else the directory and the name that it lacks.
    fn find<'a>(
        &mut self,
        path: &'a str,
        budget: &mut Budget,
    ) -> Result<Result<Key, (u64, &'a str)>, String> {
        let (mut directory, mut steps) = (self.top, path.split('/').filter(|it| !it.is_empty()).peekable());
        while let Some(step) = steps.next() {
            let cycle = step.rsplit_once(';').and_then(|(name, cycle)| Some((name, cycle.parse().ok()?)));
            let (name, oldest, newest) =
                cycle.map_or((step, 0, u16::MAX), |(name, cycle)| (name, cycle, cycle));
            let cycles = (name.to_owned(), oldest)..=(name.to_owned(), newest);
            match self.keys(directory, budget)?.range(cycles).next_back() {
                Some((_, key)) if steps.peek().is_none() => return Ok(Ok(key.clone())),
                Some((_, key)) if key.class.starts_with("TDirectory") => directory = key.start,
                Some((_, key)) => return Err(format!("has a {} at `{step}`, and no directory", key.class)),
                None => return Ok(Err((directory, step))),
            }
        }
        Ok(Err((directory, path)))
    }

    pub(super) fn has(&mut self, path: &str, budget: &mut Budget) -> Result<bool, String> {
        Ok(self.find(path, budget)?.is_ok())
    }

    pub(super) fn histogram(&mut self, path: &str, budget: &mut Budget) -> Result<Histogram, String> {
        let key = match self.find(path, budget)? {
            Ok(key) => key,
            Err((directory, step)) => {
                let mut names = Vec::from_iter(self.keys(directory, budget)?.keys().map(|it| &*it.0));
                names.dedup();
                let hint = closest(step, names.iter().copied()).map_or_else(
                    || {
                        format!(
                            "there are: {}",
                            if names.is_empty() { "none".into() } else { listing(&names) }
                        )
                    },
                    |name| format!("the nearest to `{step}` is `{name}`"),
                );
                return Err(format!("has no histogram `{path}`; {hint}"));
            }
        };
        if !CLASSES.contains(&&*key.class) {
            let advice = match &*key.class {
                "RooWorkspace" => EXPORT_TO_HS3,
                "TTree" => "unbinned data cannot be read, so fill a TH1",
                class if class.starts_with("TH2") || class.starts_with("TH3") => "unroll it into a TH1",
                _ => "only a TH1 can be read",
            };
            return Err(format!("has a {} at `{path}`; {advice}", key.class));
        }
        budget.spend(key.stored.max(key.length), 0)?;
        let bytes = unpacked(self.bytes(key.start, key.stored)?, key.length);
        let histogram = bytes.map_err(damaged).and_then(|bytes| Histogram::read(&key.class, &bytes));
        histogram.map_err(|problem| format!("has a histogram `{path}` that {problem}"))
    }
}

/// The file's length, and the offset of its top directory.
fn file_header(mut header: Cursor<'_>) -> Read<(u64, u64)> {
    let (is_large, first) = (header.size()? >= LARGE_FILE, header.size()?);
    let (end, _free_list) = (header.offset(is_large)?, header.offset(is_large)?);
    header.take(8)?;
    Ok((end, first as u64 + header.size()? as u64))
}

/// The offset and the length of a directory's list of keys.
fn key_list(mut directory: Cursor<'_>) -> Read<(u64, usize)> {
    let (is_large, _dates) = (directory.short()? > LARGE_RECORD, directory.take(8)?);
    let (length, _name_length) = (directory.size()?, directory.take(4)?);
    let (_itself, _parent) = (directory.offset(is_large)?, directory.offset(is_large)?);
    Ok((directory.offset(is_large)?, length))
}

fn keys(mut list: Cursor<'_>) -> Read<Keys> {
    // The list is an object with a key of its own.
    key(&mut list)?;
    (0..list.size()?).map(|_| key(&mut list)).collect()
}

fn key(list: &mut Cursor<'_>) -> Read<((String, u16), Key)> {
    let (whole, is_large, length) = (list.size()?, list.short()? > LARGE_RECORD, list.size()?);
    let (_date, header, cycle) = (list.take(4)?, list.short()?, list.short()?);
    let (start, _directory) = (list.offset(is_large)?, list.offset(is_large)?);
    let (class, name, _title) = (list.text()?, list.text()?, list.text()?);
    let stored = whole.saturating_sub(header.into());
    // A negative cycle marks a key that purging keeps.
    let cycle = cycle.cast_signed().unsigned_abs();
    Ok(((name, cycle), Key { class, start: start.saturating_add(header.into()), stored, length }))
}
