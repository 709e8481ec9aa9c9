//! Unpacks gzip and zstd, which are known by their first bytes.

use std::io::{BufRead, BufReader, ErrorKind, Read};

use flate2::read::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::Error;

/// RFC 8878 §3.1.1.2: a last block with no content, and room for a checksum.
const END_OF_FRAME: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];

pub struct Unpacked {
    pub bytes: Vec<u8>,
    /// The compressed stream ends too early.
    pub is_cut_off: bool,
}

/// `None`, with nothing read, unless `magic` begins a compressed stream. `rest` is what follows it.
pub fn unpack(magic: &[u8], rest: impl Read, limit: usize) -> Option<Result<Unpacked, Error>> {
    let (input, mut bytes) = (magic.chain(rest), Vec::new());
    let is_cut_off = match magic {
        // RFC 1952 §2.3.1.
        [0x1f, 0x8b, ..] => gzip(input, &mut bytes, limit),
        // RFC 8878 §3.1.1 and §3.1.2. pzstd begins with a skippable frame.
        [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
            zstd(BufReader::new(input), &mut bytes, limit)
        }
        _ => return None,
    };
    Some(is_cut_off.map(|is_cut_off| Unpacked { bytes, is_cut_off }))
}

/// Returns whether the stream was cut off.
fn gzip(input: impl Read, bytes: &mut Vec<u8>, limit: usize) -> Result<bool, Error> {
    match MultiGzDecoder::new(input).take(limit as u64 + 1).read_to_end(bytes) {
        _ if bytes.len() > limit => Err(Error::TooLarge(limit)),
        Ok(_) => Ok(false),
        Err(error) if error.kind() == ErrorKind::UnexpectedEof => Ok(true),
        Err(error) => Err(Error::Compression(error.to_string())),
    }
}

/// Likewise. The decoder itself refuses a window of more than 128 MiB.
fn zstd(mut input: impl BufRead, bytes: &mut Vec<u8>, limit: usize) -> Result<bool, Error> {
    while !input.fill_buf()?.is_empty() {
        let mut decoder = FrameDecoder::new();
        let mut step = decoder.init(&mut input);
        if let Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
            length, ..
        })) = step
        {
            std::io::copy(&mut input.by_ref().take(length.into()), &mut std::io::sink())?;
            continue;
        }
        while step.is_ok() && !decoder.is_finished() {
            step = decoder.decode_blocks(&mut input, BlockDecodingStrategy::UptoBlocks(1)).map(drop);
            collect(&mut decoder, bytes, limit)?;
        }
        match step {
            Err(error) if is_end_of_input(&error) => {
                // The decoder keeps a window's worth of whole blocks to itself until its frame ends.
                _ = decoder.decode_blocks(&END_OF_FRAME[..], BlockDecodingStrategy::All);
                return collect(&mut decoder, bytes, limit).map(|()| true);
            }
            Err(error) => return Err(Error::Compression(error.to_string())),
            Ok(()) => {}
        }
        if decoder.get_checksum_from_data().is_some_and(|sum| Some(sum) != decoder.get_calculated_checksum())
        {
            return Err(Error::Compression("its checksum is wrong".to_owned()));
        }
    }
    Ok(false)
}

fn collect(decoder: &mut FrameDecoder, bytes: &mut Vec<u8>, limit: usize) -> Result<(), Error> {
    if bytes.len() + decoder.can_collect() > limit {
        return Err(Error::TooLarge(limit));
    }
    Ok(decoder.collect_to_writer(bytes).map(drop)?)
}

fn is_end_of_input(error: &(dyn std::error::Error + 'static)) -> bool {
    std::iter::successors(Some(error), |error| error.source())
        .filter_map(|cause| cause.downcast_ref::<std::io::Error>())
        .any(|cause| cause.kind() == ErrorKind::UnexpectedEof)
}
