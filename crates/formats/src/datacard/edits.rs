//! `nuisance edit` lines. Each acts on the lines above it.

use std::collections::BTreeMap;

use super::body::Body;
use super::line::{Line, Word};
use super::patterns::Finder;
use super::systematic::{Entry, Kind, Systematic};
use crate::text::error::Parsed;

pub(super) fn apply<'a>(body: &mut Body<'a>, line: &Line<'a>, finder: &mut Finder<'_>) -> Parsed<()> {
    body.is_edited = true;
    let mut words = Vec::from(&line.rest[1..]);
    let is_optional = words.pop_if(|it| it.text == "ifexists").is_some();
    let Some((action, arguments)) = words.split_first() else {
        return Err(line.first.fault("`nuisance edit` needs an action: rename, drop, add or freeze"));
    };
    let usage = |form: &str| Err(action.fault(format!("write this as nuisance edit {} {form}", action.text)));
    let is_found = match (action.text, arguments) {
        ("rename", &[old, new]) => rename(body, None, old, new, finder)?,
        ("rename", &[process, bin, old, new]) => {
            rename(body, Some(&finder.edited_columns(process, bin)?), old, new, finder)?
        }
        ("rename", _) => return usage("OLD NEW, or PROCESS BIN OLD NEW [ifexists]"),
        ("drop", &[process, bin, name]) => {
            let (columns, mut is_found) = (finder.edited_columns(process, bin)?, false);
            let is_named =
                finder.matching(name, "", &Vec::from_iter(body.systematics.iter().map(|it| it.name.text)))?;
            for (systematic, _) in body.systematics.iter_mut().zip(is_named).filter(|it| it.1) {
                systematic.entries.retain(|column, _| columns.binary_search(column).is_err());
                is_found = !columns.is_empty();
            }
            is_found
        }
        ("drop", _) => return usage("PROCESS BIN NAME [ifexists]"),
        ("add", &[process, bin, name, kind, value, ref option @ ..]) if option.len() < 2 => {
            let (columns, option) = (finder.edited_columns(process, bin)?, option.first().map(|it| it.text));
            add(body, &columns, [name, kind, value], option, finder)?;
            !columns.is_empty()
        }
        ("add", _) => return usage("PROCESS BIN NAME TYPE VALUE [addq|overwrite]"),
        ("freeze", &[name]) => freeze(body, name, finder)?,
        ("freeze", _) => return usage("NAME [ifexists]"),
        (other, _) => {
            return Err(action.fault(format!(
                "`nuisance edit {other}` is not supported; rename, drop, add and freeze are"
            )));
        }
    };
    let text = || Vec::from_iter(words.iter().map(|it| it.text)).join(" ");
    if is_found || is_optional {
        Ok(())
    } else if action.text == "add" || (action.text == "drop" && arguments[1].text == "*") {
        body.notes.add("these edits found nothing in the lines above them", text());
        Ok(())
    } else {
        Err(action.fault(format!(
            "`nuisance edit {}` finds nothing in the lines above it; add ifexists if it need not",
            text()
        )))
    }
}

/// The line of this name and kind, which is added if there is none.
fn line_of<'b, 'a>(body: &'b mut Body<'a>, name: Word<'a>, kind: Kind) -> &'b mut Systematic<'a> {
    let position = body.systematics.iter().rposition(|it| it.name.text == name.text && it.kind == kind);
    let position = position.unwrap_or_else(|| {
        body.systematics.push(Systematic { name, kind, entries: Default::default() });
        body.systematics.len() - 1
    });
    &mut body.systematics[position]
}

/// Without `columns`, the whole parameter gets the new name.
fn rename<'a>(
    body: &mut Body<'a>,
    columns: Option<&[usize]>,
    old: Word<'a>,
    new: Word<'a>,
    finder: &mut Finder<'_>,
) -> Parsed<bool> {
    finder.charge(old, body.systematics.len() + body.constrained.len())?;
    let (mut is_found, mut moved) = (false, Vec::new());
    for systematic in body.systematics.iter_mut().filter(|it| it.name.text == old.text) {
        match (systematic.kind, columns) {
            (Kind::Counted(_) | Kind::Linear(None), _) => {
                return Err(old.fault("as in Combine, a gmN or a trG cannot be renamed; change its line"));
            }
            (_, None) => systematic.name = new,
            (kind, Some(columns)) => {
                let entries =
                    systematic.entries.extract_if(.., |column, _| columns.binary_search(column).is_ok());
                moved.push((kind, BTreeMap::from_iter(entries)));
            }
        }
        is_found = columns.is_none_or(|it| !it.is_empty());
    }
    for (kind, entries) in moved {
        let target = &mut line_of(body, new, kind).entries;
        let is_kept = |column: &usize| {
            !entries.contains_key(column) && target.get(column).is_some_and(|it| it.acts(kind))
        };
        let keeps_any = columns.unwrap_or_default().iter().any(is_kept);
        target.extend(entries);
        if keeps_any {
            body.notes.add(
                "where the old name has no entry, a rename in Combine erases that of the new name; here it stays, for",
                new.text,
            );
        }
    }
    for parameter in body.constrained.iter_mut().filter(|it| it.name.text == old.text && columns.is_none()) {
        (parameter.name, is_found) = (new, true);
        body.renamed.push((old.text, new.text));
    }
    Ok(is_found)
}

fn add<'a>(
    body: &mut Body<'a>,
    columns: &[usize],
    [name, kind, value]: [Word<'a>; 3],
    option: Option<&str>,
    finder: &mut Finder<'_>,
) -> Parsed<()> {
    finder.charge(name, body.systematics.len())?;
    body.count(name, columns.len())?;
    let spelling = kind;
    let kind = Kind::read(name, spelling.text, &mut &[][..])?;
    let kind = kind.ok_or_else(|| spelling.fault(format!("an edit cannot add a `{}`", spelling.text)))?;
    let is_log_normal = matches!(kind, Kind::LogNormal { .. });
    let acts = |it: &Entry<'_>| it.acts(kind);
    let Some(entry) = Entry::read(value, name.text, kind)?.filter(acts) else { return Ok(()) };
    if (entry.down, entry.up) == (None, 1.0) && !columns.is_empty() {
        body.notes.add(
            "Combine skips an edit that adds the entry 1, even for a shape; here it applies, for",
            name.text,
        );
    }
    let entries = &mut line_of(body, name, kind).entries;
    for &column in columns {
        let sum = match (entries.get(&column).filter(|it| acts(it)), option) {
            (None, _) | (_, Some("overwrite")) => entry,
            (Some(earlier), Some("addq")) if is_log_normal => in_quadrature(*earlier, entry)?,
            _ => {
                return Err(value.fault(format!(
                    "{} has an entry there already; add overwrite, or for an lnN addq",
                    name.text
                )));
            }
        };
        entries.insert(column, sum);
    }
    Ok(())
}

fn in_quadrature<'a>(earlier: Entry<'a>, entry: Entry<'a>) -> Parsed<Entry<'a>> {
    let [down, up] = [0, 1].map(|side| match [earlier, entry].map(|it| it.factors()[side].ln()) {
        [one, other] if one * other < 0.0 => {
            Err(entry.word.fault("addq cannot add factors of opposite directions"))
        }
        [one, other] => Ok(one.hypot(other).copysign(one + other).exp()),
    });
    Ok(Entry { down: earlier.down.or(entry.down).and(Some(down?)), up: up?, ..entry })
}

/// As in Combine, the systematics are searched only if no free parameter matches.
fn freeze(body: &mut Body<'_>, pattern: Word<'_>, finder: &mut Finder<'_>) -> Parsed<bool> {
    let free = Vec::from_iter(body.free.iter().map(|it| it.name.text).chain(body.flat.iter().copied()));
    let others =
        body.systematics.iter().map(|it| it.name.text).chain(body.constrained.iter().map(|it| it.name.text));
    for names in [free, Vec::from_iter(others)] {
        let is_named = finder.matching(pattern, "$", &names)?;
        let found =
            names.into_iter().zip(is_named).filter(|&(name, is_named)| is_named || name == pattern.text);
        let found = Vec::from_iter(found.map(|it| it.0));
        if !found.is_empty() {
            body.frozen.extend(found);
            return Ok(true);
        }
    }
    Ok(false)
}
