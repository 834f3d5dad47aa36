//! A canvas as the bytes of an image file. Its text is outlines already, so no file needs a font.

mod pdf;
mod png;
mod svg;

pub(crate) use pdf::pdf;
pub(crate) use png::png;
pub(crate) use svg::svg;
