//! One column of a text file, as the values of events.

use rarestat_poisson_core::Experiment;

use super::line::experiment;
use crate::format::Format;
use crate::model::options::ReadOptions;
use crate::table::{Marks, is_number};
use crate::text::error::{Fault, Parsed, lines};
use crate::text::wording::{listing, unknown};

/// What programs write for a missing value. A first row that holds one is no header.
const MISSING: [&str; 9] = ["nan", "-nan", "na", "n/a", "null", "none", "inf", "-inf", "infinity"];

/// The cells of a line. A space stands for any run of blanks, and nothing within quotation marks parts cells.
fn cells(line: &str, delimiter: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let parts = line.split(move |it: char| {
        is_quoted ^= it == '"';
        !is_quoted && if delimiter == ' ' { it.is_whitespace() } else { it == delimiter }
    });
    let unquoted = |cell| -> &str {
        str::strip_prefix(cell, '"').and_then(|it| it.strip_suffix('"')).unwrap_or(cell).trim()
    };
    parts.map(str::trim).filter(move |it| delimiter != ' ' || !it.is_empty()).map(unquoted)
}

/// Whether a cell can be a column's name.
fn is_name(cell: &str) -> bool {
    cell.starts_with(|it: char| it.is_alphabetic() || "_$(".contains(it))
        && !MISSING.contains(&&*cell.to_lowercase())
}

/// The place of the column that the user has named or numbered.
fn chosen(names: Option<&[&str]>, width: usize, wanted: Option<&str>) -> Result<usize, String> {
    let known = || names.map_or_else(|| format!("1 to {width}"), listing);
    let Some(wanted) = wanted else {
        return match width {
            1 => Ok(0),
            _ => Err(format!(
                "the rows have {width} cells; give one value a line, with a point as its decimal mark, or pick one of {} with \
                 option `column`",
                known()
            )),
        };
    };
    let all = names.unwrap_or_default();
    let is_wanted = |it: &usize| {
        if all.contains(&wanted) { all[*it] == wanted } else { all[*it].eq_ignore_ascii_case(wanted) }
    };
    match (Vec::from_iter((0..all.len()).filter(is_wanted)).as_slice(), wanted.parse()) {
        (&[place], _) => Ok(place),
        ([_, ..], _) => Err(format!("several columns are called {wanted}; give option `column` a number")),
        (_, Ok(number @ 1..)) if number <= width => Ok(number - 1),
        (_, Err(_)) if names.is_some() => {
            Err(format!("option `column` names {}", unknown(wanted, "column", all.iter().copied())))
        }
        _ => Err(format!("option `column` is {wanted}, but the columns are {}", known())),
    }
}

/// The values, and the name of their column if it has one.
fn values<'a>(
    text: &'a str,
    wanted: Option<&str>,
    warnings: &mut Vec<String>,
) -> Parsed<(Vec<f64>, Option<&'a str>)> {
    let is_comment = |line: &str| {
        line.trim_start().starts_with('#') && !line.contains(['!', '?', '/']) || line.starts_with("# ")
    };
    let is_blank = |line: &str| line.chars().all(|it| it.is_whitespace() || ",;".contains(it));
    let rows = || lines(text).filter(|it| !is_blank(it.1) && !is_comment(it.1));
    let Some((start, first)) = rows().next() else {
        warnings.push("the file holds no events".into());
        return Ok((Vec::new(), None));
    };
    let delimiter = ['\t', ';', ','].into_iter().find(|&it| cells(first, it).count() > 1).unwrap_or(' ');
    let (top, mut header) = (Vec::from_iter(cells(first, delimiter)), None);
    // A name of several words above single values.
    let is_one_name =
        delimiter == ' ' && is_name(top[0]) && rows().nth(1).is_none_or(|it| cells(it.1, ' ').count() == 1);
    let has_header = is_one_name || (top.iter().any(|it| is_name(it)) && !top.iter().any(|it| is_number(it)));
    if has_header {
        header = Some(if is_one_name { vec![first.trim().trim_matches('"')] } else { top.clone() });
    } else if let Some((_, comment)) = lines(&text[..start]).filter(|it| !it.1.trim().is_empty()).last() {
        // NumPy writes the header as a comment.
        let names = Vec::from_iter(cells(comment.trim_start().trim_start_matches('#'), delimiter));
        header = Some(names).filter(|it| it.len() == top.len() && it.iter().all(|it| is_name(it)));
    }
    let width = header.as_ref().map_or(top.len(), Vec::len);
    let column = chosen(header.as_deref(), width, wanted).map_err(|problem| Fault::at(start, problem))?;
    let (mut found, mut marks) = (Vec::new(), Marks::default());
    for (offset, line) in rows().skip(has_header.into()) {
        let (mut count, mut own) = (0, "");
        for cell in cells(line, delimiter) {
            (count, own) = (count + 1, if count == column { cell } else { own });
        }
        if count != width {
            return Err(Fault::at(offset, format!("the row has {count} cell(s), and the first has {width}")));
        }
        found.push((offset, own));
    }
    let is_plain = delimiter != ';' && !found.iter().any(|it| it.1.contains(','));
    found.iter().filter(|_| !is_plain).for_each(|it| marks.learn(it.1));
    let marks = marks.or_usual_for(delimiter as u8);
    let value = |(offset, cell): (usize, &str)| match cell.parse::<f64>() {
        Ok(value) if is_plain && value.is_finite() => Ok(value),
        _ if cell.is_empty() => Err(Fault::at(offset, "the event has no value")),
        _ => marks.number(cell).map_err(|problem| Fault::at(offset, format!("the event is {problem}"))),
    };
    let commented = lines(text).filter(|it| it.0 > start && is_comment(it.1));
    let skipped = commented
        .filter(|it| cells(it.1.trim_start().trim_start_matches('#'), delimiter).any(is_number))
        .count();
    warnings.extend(
        (skipped > 0).then(|| format!("{skipped} row(s) that start with # were skipped as comments")),
    );
    Ok((found.into_iter().map(value).collect::<Parsed<_>>()?, header.map(|it| it[column])))
}

pub(crate) fn read(
    text: &str,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Parsed<(Experiment, Format)> {
    if text.trim_start().starts_with(['{', '[']) {
        return Err(Fault::whole_file(
            "option `peak` takes a file with a column of values, and this one is JSON",
        ));
    }
    let (values, name) = values(text, options.column.as_deref(), warnings)?;
    Ok((experiment(values, name, options, warnings)?, Format::Csv))
}
