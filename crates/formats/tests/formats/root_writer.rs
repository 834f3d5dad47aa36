//! Just enough of ROOT's format to make files for the tests. The Python tests read uproot's.

use std::io::{Read, Write};

use flate2::Compression;
use flate2::read::{DeflateEncoder, ZlibEncoder};

#[derive(Clone)]
pub(crate) struct Object {
    pub(crate) path: String,
    pub(crate) class: &'static str,
    pub(crate) contents: Vec<f64>,
    pub(crate) variances: Vec<f64>,
    pub(crate) edges: Vec<f64>,
    /// The first and the last bin on show.
    pub(crate) zoom: [usize; 2],
    /// Whether it is laid out as Geant4 does it: version 3, without a buffer and without lengths around the classes.
    pub(crate) is_of_geant4: bool,
}

pub(crate) fn histogram(path: &str, contents: &[f64]) -> Object {
    let (variances, edges, zoom, is_of_geant4) = Default::default();
    Object {
        path: path.into(),
        class: "TH1D",
        contents: contents.into(),
        variances,
        edges,
        zoom,
        is_of_geant4,
    }
}

pub(crate) fn weighted(path: &str, contents: &[f64], errors: &[f64]) -> Object {
    Object { variances: errors.iter().map(|it| it * it).collect(), ..histogram(path, contents) }
}

fn int(value: usize) -> Vec<u8> {
    (value as u32).to_be_bytes().into()
}

fn framed(members: &[&[u8]]) -> Vec<u8> {
    let members = members.concat();
    [int(0x4000_0002 + members.len()), vec![0, 8], members].concat()
}

fn array(values: &[f64], bytes: impl Fn(f64) -> Vec<u8>) -> Vec<u8> {
    [int(values.len()), values.iter().flat_map(|&it| bytes(it)).collect()].concat()
}

fn double(value: f64) -> Vec<u8> {
    value.to_be_bytes().into()
}

impl Object {
    fn bytes(&self) -> Vec<u8> {
        let with_flow =
            |inner: &[f64]| if inner.is_empty() { vec![] } else { [&[9.0], inner, &[7.0]].concat() };
        let (bins, style) = (self.contents.len(), framed(&[&[0; 20]]));
        let axis = framed(&[
            &style,
            &style,
            &int(bins),
            &double(0.0),
            &double(10.0 * bins as f64),
            &array(&self.edges, double),
            &self.zoom.map(int).concat(),
        ]);
        let (styles, variances) = (style.repeat(4), array(&with_flow(&self.variances), double));
        let base = [styles, int(bins + 2), axis.repeat(3), vec![0; 72], variances, vec![0], style].concat();
        let content = |value: f64| match self.class {
            "TH1C" => vec![value as i8 as u8],
            "TH1S" => (value as i16).to_be_bytes().into(),
            "TH1I" => (value as i32).to_be_bytes().into(),
            "TH1L" => (value as i64).to_be_bytes().into(),
            "TH1F" => (value as f32).to_be_bytes().into(),
            _ => double(value),
        };
        let contents = array(&with_flow(&self.contents), content);
        match self.is_of_geant4 {
            true => [vec![0, 1, 0, 3], base, contents].concat(),
            false => framed(&[&framed(&[&base, &[0; 13]]), &contents]),
        }
    }
}

pub(crate) const COMPRESSIONS: [&str; 6] = ["", "ZL", "CS", "XZ", "L4", "ZS"];

fn block(plain: &[u8], compression: &str) -> Vec<u8> {
    let mut packed = Vec::new();
    match compression {
        "" => return plain.into(),
        "ZL" => drop(ZlibEncoder::new(plain, Compression::fast()).read_to_end(&mut packed).unwrap()),
        "CS" => drop(DeflateEncoder::new(plain, Compression::fast()).read_to_end(&mut packed).unwrap()),
        "XZ" => {
            let mut writer =
                lzma_rust2::XzWriter::new(&mut packed, lzma_rust2::XzOptions::with_preset(0)).unwrap();
            writer.write_all(plain).unwrap();
            writer.finish().unwrap();
        }
        "L4" => {
            let block = lz4_flex::block::compress(plain);
            packed = [twox_hash::XxHash64::oneshot(0, &block).to_be_bytes().into(), block].concat();
        }
        _ => packed = ruzstd::encoding::compress_to_vec(plain, ruzstd::encoding::CompressionLevel::Fastest),
    }
    let length = |bytes: &[u8]| bytes.len().to_le_bytes()[..3].to_vec();
    [compression.into(), vec![1], length(&packed), length(plain), packed].concat()
}

struct Writer<'a> {
    bytes: Vec<u8>,
    compression: &'a str,
    is_large: bool,
}

impl Writer<'_> {
    fn offset(&self, value: usize) -> Vec<u8> {
        if self.is_large { (value as u64).to_be_bytes().into() } else { int(value) }
    }

    fn version(&self) -> Vec<u8> {
        (if self.is_large { 1004_u16 } else { 4 }).to_be_bytes().into()
    }

    /// Appends an object, and returns its key.
    fn append(&mut self, class: &str, name: &str, cycle: usize, stored: &[u8], length: usize) -> Vec<u8> {
        let texts = [class, name, ""].map(|it| [&[it.len() as u8], it.as_bytes()].concat()).concat();
        let tail = [self.offset(self.bytes.len()), self.offset(0), texts].concat();
        let header = 18 + tail.len();
        let key = [
            int(header + stored.len()),
            self.version(),
            int(length),
            int(0),
            int(header << 16 | cycle),
            tail,
        ]
        .concat();
        self.bytes.extend([&key, stored].concat());
        key
    }

    /// Appends the objects and the list of their keys, and returns their directory's record. A repeated path is a later cycle.
    fn directory(&mut self, objects: &[Object]) -> Vec<u8> {
        let mut keys = Vec::new();
        for group in objects.chunk_by(|a, b| a.path.split('/').next() == b.path.split('/').next()) {
            if let Some((name, _)) = group[0].path.split_once('/') {
                let inner =
                    group.iter().map(|it| Object { path: it.path[name.len() + 1..].into(), ..it.clone() });
                let record = self.directory(&Vec::from_iter(inner));
                keys.push(self.append("TDirectory", name, 1, &record, record.len()));
                continue;
            }
            for (cycle, object) in (1..).zip(group) {
                let plain = object.bytes();
                let stored = Vec::from_iter(plain.chunks(600).flat_map(|it| block(it, self.compression)));
                assert!(self.compression.is_empty() || stored.len() < plain.len());
                keys.push(self.append(object.class, &object.path, cycle, &stored, plain.len()));
            }
        }
        let (start, list) = (self.bytes.len(), [int(keys.len()), keys.concat()].concat());
        self.append("TFile", "", 1, &list, list.len());
        [
            self.version(),
            vec![0; 8],
            int(self.bytes.len() - start),
            int(0),
            self.offset(0).repeat(2),
            self.offset(start),
        ]
        .concat()
    }
}

pub(crate) fn root_file(objects: &[Object], compression: &str, is_large: bool) -> Vec<u8> {
    let mut writer = Writer { bytes: vec![0; 200], compression, is_large };
    let top = writer.directory(objects);
    let version = int(if is_large { 1_063_000 } else { 53_400 });
    let header = [
        b"root".into(),
        version,
        int(100),
        writer.offset(writer.bytes.len()),
        writer.offset(0),
        vec![0; 8],
        int(20),
    ]
    .concat();
    writer.bytes[..header.len()].copy_from_slice(&header);
    writer.bytes[120..][..top.len()].copy_from_slice(&top);
    writer.bytes
}
