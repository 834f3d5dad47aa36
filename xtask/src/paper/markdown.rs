//! The pieces that the pages share.

use super::run::{Effort, Run};

pub(super) fn opening(title: &str, run: &Run) -> String {
    let caution = match run.effort {
        Effort::Full => "",
        Effort::Quick => "\n**This is a quick run. Its errors are large, and its verdicts mean little.**\n",
    };
    format!(
        "# {title}\n\n\
         The paper is I. B. Smirnov, \"Analysis of multichannel measurements of rare processes with uncertain expected\n\
         background and acceptance\". `cargo xtask reproduce-paper` writes this page; see [how to run it](README.md).\n\
         {caution}"
    )
}

pub(super) fn table(headings: &[impl AsRef<str>], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let line = |cells: Vec<String>| format!("| {} |\n", cells.join(" | "));
    let heading = line(headings.iter().map(|it| it.as_ref().to_owned()).collect());
    format!("{heading}|{}\n{}", "---|".repeat(headings.len()), rows.into_iter().map(line).collect::<String>())
}

/// A value, and its error unless that rounds to nothing.
pub(super) fn number(value: f64, error: f64, decimals: usize) -> String {
    if value == f64::INFINITY {
        "∞".into()
    } else if error * 10f64.powi(decimals as i32) < 0.5 {
        format!("{value:.decimals$}")
    } else {
        format!("{value:.decimals$} ± {error:.decimals$}")
    }
}
