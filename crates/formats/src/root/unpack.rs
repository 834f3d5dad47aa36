//! ROOT's compressed blocks.

use std::io::Read as _;

use flate2::read::{DeflateDecoder, ZlibDecoder};
use lzma_rust2::XzReader;
use ruzstd::decoding::FrameDecoder;
use twox_hash::XxHash64;

use super::cursor::{Cursor, Read};

/// ROOT's strongest setting has a dictionary of 64 MiB.
const XZ_KIBIBYTES: u32 = 80 << 10;

/// An object of this length. It is stored as it is unless that would take more room.
pub(super) fn unpacked(stored: Vec<u8>, length: usize) -> Read<Vec<u8>> {
    if stored.len() >= length {
        return Ok(stored);
    }
    let (mut blocks, mut object) = (Cursor(&stored), Vec::new());
    while object.len() < length {
        let [first, second, _, a, b, c, x, y, z] = blocks.bytes()?;
        let [packed, plain] = [[a, b, c, 0], [x, y, z, 0]].map(|it| u32::from_le_bytes(it) as usize);
        let start = object.len();
        if plain == 0 || start + plain > length {
            return Err("a compressed block has the wrong length");
        }
        object.resize(start + plain, 0);
        if !fill(&mut object[start..], [first, second], Cursor(blocks.take(packed)?))? {
            return Err("a compressed block does not unpack");
        }
    }
    Ok(object)
}

/// Whether the block unpacks to exactly this room, with the right checksum if it has one.
fn fill(room: &mut [u8], algorithm: [u8; 2], mut block: Cursor<'_>) -> Read<bool> {
    // A stream checks its sum only when it is read to the end.
    let mut stream = |reader: &mut dyn std::io::Read| {
        reader.read_exact(room).is_ok() && reader.take(1).read(&mut [0]).is_ok_and(|more| more == 0)
    };
    Ok(match &algorithm {
        b"ZL" => stream(&mut ZlibDecoder::new(block.0)),
        b"CS" => stream(&mut DeflateDecoder::new(block.0)),
        b"XZ" => stream(&mut XzReader::new_mem_limit(block.0, false, XZ_KIBIBYTES)),
        b"L4" => {
            u64::from_be_bytes(block.bytes()?) == XxHash64::oneshot(0, block.0)
                && lz4_flex::block::decompress_into(block.0, room).is_ok_and(|it| it == room.len())
        }
        b"ZS" => {
            let mut decoder = FrameDecoder::new();
            decoder.decode_all(block.0, room).is_ok_and(|it| it == room.len())
                && decoder
                    .get_checksum_from_data()
                    .is_none_or(|it| Some(it) == decoder.get_calculated_checksum())
        }
        _ => return Err("a block has an unknown compression"),
    })
}
