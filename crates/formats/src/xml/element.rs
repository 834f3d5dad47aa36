//! XML as elements that know their place, within the limits on size and nesting.

use roxmltree::{Document, Node, ParsingOptions};

use crate::text::error::{Fault, Parsed, lines};
use crate::text::limits::{NESTING, TERMS};
use crate::text::wording::suggestion;

/// The parser compares each attribute with all the earlier ones. No element of HistFactory has more than eight.
const MOST_ATTRIBUTES: usize = 64;

/// Refuses what would make the parser expand text, recurse too deeply or take too long.
fn check_markup(text: &str) -> Parsed<()> {
    let (mut rest, mut depth) = (text, 0_usize);
    while let Some(start) = rest.find('<') {
        rest = &rest[start..];
        let fault = |problem: String| Err(Fault::at(text.len() - rest.len(), problem));
        let skipped = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find(|it| rest.starts_with(it.0));
        if let Some((opening, closing)) = skipped {
            rest = rest[opening.len()..].split_once(closing).map_or("", |it| it.1);
            continue;
        }
        let (mut quote, mut attributes) = (None, 0);
        let ends = |byte: u8| {
            match (quote, byte) {
                (None, b'"' | b'\'') => (quote, attributes) = (Some(byte), attributes + 1),
                (Some(opening), _) if byte == opening => quote = None,
                _ => {}
            }
            quote.is_none() && byte == b'>'
        };
        let Some(end) = rest.bytes().position(ends) else { return Ok(()) };
        match rest.as_bytes()[..end] {
            [_, b'!', ..] if rest[..end].contains('[') => {
                return fault(
                    "the DOCTYPE declares entities or defaults of its own, which are not expanded".into(),
                );
            }
            [_, b'/', ..] => depth = depth.saturating_sub(1),
            _ if attributes > MOST_ATTRIBUTES => {
                return fault(format!("the element has too many attributes; the limit is {MOST_ATTRIBUTES}"));
            }
            [_, b'!', ..] | [.., b'/'] => {}
            _ if depth == NESTING => {
                return fault(format!("elements nest too deeply; the limit is {NESTING}"));
            }
            _ => depth += 1,
        }
        rest = &rest[end + 1..];
    }
    Ok(())
}

/// The DTD that a DOCTYPE names is never read.
pub(super) fn parse(text: &str) -> Parsed<Document<'_>> {
    check_markup(text)?;
    let options = ParsingOptions { allow_dtd: true, nodes_limit: TERMS as u32, ..ParsingOptions::default() };
    Document::parse_with_options(text, options).map_err(|error| {
        let (place, message) = (error.pos(), error.to_string());
        let line =
            lines(text).nth(place.row as usize - 1).filter(|_| message.contains(&format!(" at {place}")));
        let offset = line.map(|(start, line)| {
            start + line.chars().take(place.col as usize - 1).map(char::len_utf8).sum::<usize>()
        });
        Fault::at(offset, format!("not valid XML: {}", message.replace(&format!(" at {place}"), "")))
    })
}

/// The text with what stands before its declaration moved behind that, since the parser allows nothing there.
pub(super) fn with_declaration_first(text: &str) -> String {
    let rest = text.trim_start();
    match rest.split_once("?>").filter(|_| rest.starts_with("<?xml")) {
        Some((declaration, after)) => [declaration, "?>", &text[..text.len() - rest.len()], after].concat(),
        None => text.into(),
    }
}

#[derive(Clone, Copy)]
pub(super) struct Element<'a>(Node<'a, 'a>);

impl<'a> Element<'a> {
    pub(super) fn root(document: &'a Document<'a>) -> Self {
        Self(document.root_element())
    }

    pub(super) fn tag(self) -> &'a str {
        self.0.tag_name().name()
    }

    pub(super) fn offset(self) -> usize {
        self.0.range().start
    }

    pub(super) fn fault(self, problem: impl std::fmt::Display) -> Fault {
        let name = self.get("Name").map(|it| format!(" {it}")).unwrap_or_default();
        Fault::at(self.offset(), format!("{}{name}: {problem}", self.tag()))
    }

    /// Refuses other attributes and other elements inside it than these, and gives those inside.
    pub(super) fn allow(self, attributes: &[&str], children: &[&str]) -> Parsed<Vec<Self>> {
        if let Some(name) = self.0.attributes().map(|it| it.name()).find(|it| !attributes.contains(it)) {
            let hint = suggestion(name, attributes.iter().copied());
            return Err(self.fault(format!("it cannot have the attribute {name}{hint}")));
        }
        let found = Vec::from_iter(self.0.children().filter(Node::is_element).map(Self));
        match found.iter().find(|it| !children.contains(&it.tag())) {
            Some(child) => {
                let hint = suggestion(child.tag(), children.iter().copied());
                Err(child.fault(format!("this element is not supported inside {}{hint}", self.tag())))
            }
            None => Ok(found),
        }
    }

    pub(super) fn get(self, attribute: &str) -> Option<&'a str> {
        self.0.attribute(attribute).map(str::trim)
    }

    pub(super) fn required(self, attribute: &str) -> Parsed<&'a str> {
        self.get(attribute)
            .filter(|it| !it.is_empty())
            .ok_or_else(|| self.fault(format!("it needs {attribute}")))
    }

    /// Without a default, the attribute is required.
    pub(super) fn number(self, attribute: &str, default: Option<f64>) -> Parsed<f64> {
        if let (None, Some(default)) = (self.get(attribute), default) {
            return Ok(default);
        }
        let text = self.required(attribute)?;
        let number = text.parse().ok().filter(|it: &f64| it.is_finite());
        number.ok_or_else(|| self.fault(format!("{attribute} is `{text}`, which is not a finite number")))
    }

    pub(super) fn flag(self, attribute: &str, default: bool) -> Parsed<bool> {
        match self.get(attribute) {
            None => Ok(default),
            Some("True" | "true") => Ok(true),
            Some("False" | "false") => Ok(false),
            Some(text) => Err(self.fault(format!("{attribute} is `{text}`; it must be True or False"))),
        }
    }

    /// The type of its constraint, as HS3 spells it.
    pub(super) fn constraint(self, default: &'static str) -> Parsed<&'static str> {
        match self.get("ConstraintType") {
            None => Ok(default),
            Some("Gaussian" | "Gauss") => Ok("Gauss"),
            Some("Poisson" | "Pois") => Ok("Poisson"),
            Some(text) => {
                Err(self.fault(format!("ConstraintType is `{text}`; it must be Gaussian or Poisson")))
            }
        }
    }

    /// All its text, without any comments in it.
    pub(super) fn text(self) -> String {
        String::from_iter(self.0.children().filter(Node::is_text).filter_map(|it| it.text())).trim().into()
    }

    /// The names in its text.
    pub(super) fn names(self) -> Vec<String> {
        self.text().replace('\\', " ").split_whitespace().map(String::from).collect()
    }
}
