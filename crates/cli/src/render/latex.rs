//! A report as LaTeX, to `\input` in a document. A table that is too wide is scaled by the package graphicx.

use super::document::{Block, EMPTY, Table};

/// A `tabular` cannot break across pages, and would run off one unseen, so a longer table is split.
const MOST_ROWS: usize = 40;
/// Shows the box of a table, within the margins.
const FITTED: &str = r"\ifdim\wd0>\linewidth\resizebox{\linewidth}{!}{\usebox0}\else\usebox0\fi";
/// The Greek letters from α to ω, and their capitals. Those that look like Latin ones have no command.
const GREEK: [&str; 2] = [
    r"\alpha \beta \gamma \delta \epsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi o \pi \rho \varsigma \sigma \tau \upsilon \phi \chi \psi \omega",
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P \Sigma \Sigma T \Upsilon \Phi X \Psi \Omega",
];

pub(super) fn block(block: &Block, pointer: Option<&str>) -> String {
    let paragraphs = |lead: &str, texts: &[String]| {
        Vec::from_iter(texts.iter().map(|it| format!(r"\noindent {lead}{}", text(it)))).join("\n\n")
    };
    match block {
        Block::Heading(name) => format!(r"\subsection*{{{}}}", text(name)),
        Block::Table(table) => {
            let parts = table.rows.chunks(MOST_ROWS).enumerate();
            Vec::from_iter(parts.map(|(part, rows)| tabular(table, rows, part > 0, pointer))).join("\n\n")
        }
        Block::Notes(lines) => paragraphs("", lines),
        Block::Alerts(lead, texts) => paragraphs(&format!(r"\textbf{{{lead}:}} "), texts),
    }
}

fn tabular(table: &Table, rows: &[Vec<String>], is_continued: bool, pointer: Option<&str>) -> String {
    let columns = table.header.len();
    let row = |cells: &[String], write: fn(&str) -> String| {
        let cell = |(column, it): (usize, &String)| match it.strip_prefix("  ") {
            _ if it == EMPTY => "--".into(),
            Some(indented) => format!(r"\quad {}", text(indented)),
            None if column < table.labels => text(it),
            None => write(it),
        };
        format!(r"{} \\", Vec::from_iter(cells.iter().enumerate().map(cell)).join(" & "))
    };
    let mut lines = vec![
        r"\begin{center}\small".into(),
        format!(r"{}{}.\\*[1ex]", text(&table.title), if is_continued { " (continued)" } else { "" }),
        format!(
            r"\sbox0{{\begin{{tabular}}{{{}{}}}",
            "l".repeat(table.labels),
            "r".repeat(columns - table.labels)
        ),
        r"\hline".into(),
        row(&table.header, heading),
        r"\hline".into(),
    ];
    lines.extend(rows.iter().map(|it| row(it, number)).chain([r"\hline".into()]));
    lines.extend(pointer.map(|it| format!(r"\multicolumn{{{columns}}}{{l}}{{\footnotesize {it}}} \\")));
    lines.extend([r"\end{tabular}}", FITTED, r"\end{center}"].map(String::from));
    lines.join("\n")
}

fn heading(words: &str) -> String {
    match words {
        "-2 sigma" | "-1 sigma" | "+1 sigma" | "+2 sigma" => format!("${}$", words.replace(" ", "\\")),
        "-2 ln(L / maximum)" => r"$-2\ln(L/L_{\max})$".into(),
        _ => text(words),
    }
}

/// A cell of numbers as mathematics. One that holds words stays text.
fn number(cell: &str) -> String {
    if !cell.replace("inf", "").replace(" and ", "").chars().all(|it| "0123456789.e+-±<()[], ".contains(it))
    {
        return text(cell);
    }
    let words = Vec::from_iter(cell.split(' ').map(|word| match word.split_once('e') {
        Some((digits, rest)) => {
            let (power, rest) = rest.split_at(rest.find([',', ']']).unwrap_or(rest.len()));
            format!(r"{digits}\times10^{{{power}}}{rest}")
        }
        None => word.replace("inf", r"\infty").replace('±', r"\pm").replace("and", r"\cup"),
    }));
    match &words[..] {
        [down, up] if down.starts_with('-') && up.starts_with('+') => format!("${{}}_{{{down}}}^{{{up}}}$"),
        _ => format!("${}$", words.join(" ")),
    }
}

/// Text that is typeset as it is.
fn text(text: &str) -> String {
    let (mut written, mut rest) = (String::new(), text.chars().peekable());
    while let Some(character) = rest.next() {
        let greek =
            |first: char, names: &'static str| names.split(' ').nth(character as usize - first as usize);
        written += &match character {
            '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!(r"\{character}"),
            // After the end of a row, these would be taken for its options.
            '[' | '*' if written.trim().is_empty() => format!("{{{character}}}"),
            // Two in a row would be joined into one sign.
            '-' | '\'' | ',' if rest.peek() == Some(&character) => format!("{character}{{}}"),
            '\\' => r"\textbackslash{}".into(),
            '^' => r"\textasciicircum{}".into(),
            '~' => r"\textasciitilde{}".into(),
            '`' => r"\textasciigrave{}".into(),
            '<' => r"\textless{}".into(),
            '>' => r"\textgreater{}".into(),
            '|' => r"\textbar{}".into(),
            '"' => r"\texttt{\char34}".into(),
            '\u{fffd}' => "?".into(),
            'α'..='ω' => format!(r"\ensuremath{{{}}}", greek('α', GREEK[0]).unwrap_or_default()),
            'Α'..='Ω' => format!(r"\ensuremath{{\mathrm{{{}}}}}", greek('Α', GREEK[1]).unwrap_or_default()),
            _ => symbol(character).map_or(character.into(), |it| format!(r"\ensuremath{{{it}}}")),
        };
    }
    written
}

/// The signs of physics that pdfLaTeX does not take as text.
fn symbol(character: char) -> Option<&'static str> {
    const SYMBOLS: [(char, &str); 14] = [
        ('±', r"\pm"),
        ('×', r"\times"),
        ('−', "-"),
        ('≤', r"\leq"),
        ('≥', r"\geq"),
        ('≈', r"\approx"),
        ('∞', r"\infty"),
        ('→', r"\to"),
        ('√', r"\surd"),
        ('ℓ', r"\ell"),
        ('⁺', "{}^+"),
        ('⁻', "{}^-"),
        ('⁰', "{}^0"),
        ('₀', "{}_0"),
    ];
    SYMBOLS.iter().find(|it| it.0 == character).map(|it| it.1)
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_are_mathematics() {
        for (cell, wanted) in [
            ("(6.83 ± 0.01)e12", r"$(6.83 \pm 0.01)\times10^{12}$"),
            ("< 1e-300", r"$< 1\times10^{-300}$"),
            ("-0.92 +0.98", "${}_{-0.92}^{+0.98}$"),
            ("[-inf, 2e-9] and [1, 2]", r"$[-\infty, 2\times10^{-9}] \cup [1, 2]$"),
            ("fitted", "fitted"),
        ] {
            assert_eq!(super::number(cell), wanted);
        }
    }
}
