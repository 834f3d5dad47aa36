//! Workbooks, against the tables that a spreadsheet program shows for them.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use crate::*;

const HEADER: &str = "observed,background,background_error";

/// The XML of comma-separated rows. A cell that starts with `<` is XML itself, and `~` gives a number the workbook's format.
fn sheet(rows: &str) -> String {
    let cell = |text: &str| match text.strip_prefix('~') {
        _ if text.is_empty() || text.starts_with('<') => format!("<c>{text}</c>"),
        Some(number) => format!(r#"<c s="1"><v>{number}</v></c>"#),
        None if text.parse::<f64>().is_ok() => format!("<c><v>{text}</v></c>"),
        None => format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#),
    };
    let rows = rows.lines().map(|row| format!("<row>{}</row>", String::from_iter(row.split(',').map(cell))));
    format!("<worksheet><sheetData>{}</sheetData></worksheet>", String::from_iter(rows))
}

/// Each sheet is its state and its rows. `settings` are further elements of the workbook.
fn workbook(sheets: &[(&str, &str)], format: &str, settings: &str) -> Vec<u8> {
    const TYPES: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: usize, kind: &str, target: &str| {
        format!(r#"<Relationship Id="r{id}" Type="{TYPES}/{kind}" Target="{target}"/>"#)
    };
    let (mut parts, mut list, mut links) = (Vec::new(), String::new(), String::new());
    for (id, (state, rows)) in (1..).zip(sheets) {
        parts.push((format!("xl/worksheets/{id}.xml"), sheet(rows)));
        list += &format!(r#"<sheet name="S{id}" sheetId="{id}" state="{state}" r:id="r{id}"/>"#);
        links += &link(id, "worksheet", &format!("worksheets/{id}.xml"));
    }
    let styles = format!(
        r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="{}"/></numFmts>
           <cellXfs><xf numFmtId="0"/><xf numFmtId="164"/></cellXfs></styleSheet>"#,
        format.replace('"', "&quot;")
    );
    let others = [
        (
            "_rels/.rels",
            format!("<Relationships>{}</Relationships>", link(1, "officeDocument", "xl/workbook.xml")),
        ),
        (
            "xl/workbook.xml",
            format!(r#"<workbook xmlns:r="{TYPES}"><sheets>{list}</sheets>{settings}</workbook>"#),
        ),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{links}</Relationships>")),
        ("xl/styles.xml", styles),
    ];
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts.into_iter().chain(others.map(|it| (it.0.into(), it.1))) {
        archive
            .start_file(name, SimpleFileOptions::default().compression_method(CompressionMethod::Stored))
            .unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn plain(rows: &str, settings: &str) -> Vec<u8> {
    workbook(&[("visible", &format!("{HEADER}\n{rows}"))], "0", settings)
}

fn table(rows: &str) -> rarestat_poisson_core::Experiment {
    open(format!("{HEADER}\n{rows}")).experiment
}

#[test]
fn a_cell_is_a_percentage_if_it_shows_one() {
    for (format, number, shown) in [
        ("0%", "0.25", "25%"),
        ("0\"%\"", "25", "25%"),
        ("0.0\" %\"", "25", "25%"),
        ("0\\%", "25", "25%"),
        ("0.00_%", "4", "4"),
        ("0*%", "4", "4"),
        ("0.0;0%", "4", "4"),
        ("\"a;\"0%", "0.25", "25%"),
    ] {
        let file = workbook(&[("visible", &format!("{HEADER}\n40,20,~{number}"))], format, "");
        assert_eq!(open(file).experiment, table(&format!("40,20,{shown}")), "{format}");
    }
}

#[test]
fn a_formula_without_a_saved_value_is_refused() {
    const RECALCULATE: &str = r#"<calcPr fullCalcOnLoad="1"/>"#;
    assert_refused(
        plain("40,20,5\n<f>A2</f><v/>,<f>B2</f>,<f>C2</f>", ""),
        &["formula", "sheet S1, cell A3"],
    );
    assert_refused(plain("40,20,<f>B2/4</f><v>0</v>", RECALCULATE), &["formula", "cell C2"]);
    assert_eq!(open(plain("40,20,<f>B2/4</f><v>5</v>", RECALCULATE)).experiment, table("40,20,5"));
    assert_eq!(open(plain("<f>B2-20</f><v>0</v>,20,5", "")).experiment, table("0,20,5"));
}

#[test]
fn a_visible_sheet_comes_before_a_hidden_one() {
    let [old, new] = ["1,1,1", "40,20,5"].map(|row| format!("{HEADER}\n{row}"));
    for state in ["hidden", "veryHidden"] {
        let imported = open(workbook(&[(state, &old), ("visible", &new)], "0", ""));
        assert_eq!(imported.experiment, table("40,20,5"));
        assert_warns(&imported.warnings, &["only the sheet S2", "S1"]);
    }
    assert_warns(
        &open(workbook(&[("hidden", &old), ("visible", "remarks")], "0", "")).warnings,
        &["S1 is hidden"],
    );
}

#[test]
fn a_message_names_the_cell_at_fault() {
    assert_refused(plain("40,20,5\n3\n4,2,1", ""), &["cell B3", "background is empty"]);
    assert_refused(plain("40,20", ""), &["cell C2", "background_error is empty"]);
    let of_rows = |rows| workbook(&[("visible", rows)], "0", "");
    assert_refused(of_rows("n,b,signal_passed,signal_trials\n3,1,7,5"), &["S1, row 2", "7 of 5"]);
}
