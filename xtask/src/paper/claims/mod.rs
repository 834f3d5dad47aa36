//! The page that tests the quantitative claims of the paper's text.

mod bayesian;
mod finding;
mod frequentist;
mod rows;
mod single;
mod toys;

use anyhow::{Context, Result};

use self::finding::{Finding, TO_ESTABLISH, TO_REFUTE, Verdict};
use self::rows::Rows;
use super::markdown;
use super::run::Run;
use super::studies::Setup;

type Section = fn(&mut Page<'_>) -> Result<()>;

const SECTIONS: [(&str, Section); 9] = [
    ("Single experiments", single::claims),
    ("Known rates", bayesian::known_rates),
    ("Bayesian intervals with a measured background", bayesian::measured_background),
    ("Bayesian intervals with a measured signal", bayesian::measured_signal),
    ("Toys from the posterior", frequentist::fixed_counts),
    ("Toys with redrawn auxiliary counts", frequentist::redrawn_counts),
    ("The profile likelihood", frequentist::profile),
    ("A signal too weak to see, and no signal", frequentist::weak_signals),
    ("Are 2,000 toys enough?", toys::claims),
];

struct Page<'a> {
    run: &'a Run,
    commands: Vec<String>,
    /// Of the section in hand.
    rows: Vec<Vec<String>>,
    verdicts: Vec<Verdict>,
}

impl Page<'_> {
    fn study(&mut self, setup: Setup) -> Result<Rows> {
        let command = setup.command(self.run.effort);
        let index = self.commands.iter().position(|it| *it == command).unwrap_or_else(|| {
            self.commands.push(command);
            self.commands.len() - 1
        });
        Rows::new(index + 1, setup.method, setup.report(self.run)?.rows).context("a study has no rows")
    }

    fn claim(&mut self, statement: &str, studies: &[&Rows], finding: Finding) {
        let verdict = match finding.verdict {
            Verdict::Confirmed => "confirmed",
            Verdict::Undecided => "*undecided*",
            Verdict::NotConfirmed => "**not confirmed**",
        };
        let studies = Vec::from_iter(studies.iter().map(|it| it.number.to_string())).join(", ");
        self.verdicts.push(finding.verdict);
        self.rows.push(vec![statement.into(), finding.text, verdict.into(), studies]);
    }

    /// One claim about several studies, each judged alone.
    fn claim_of_each(&mut self, statement: &str, studies: &[&Rows], judge: impl Fn(&Rows) -> Finding) {
        let findings = studies.iter().map(|it| judge(it).named(format_args!("{}:", it.method)));
        self.claim(statement, studies, Finding::all(findings));
    }
}

pub(super) fn page(run: &Run) -> Result<String> {
    let mut page = Page { run, commands: Vec::new(), rows: Vec::new(), verdicts: Vec::new() };
    let mut sections = String::new();
    for (heading, fill) in SECTIONS {
        fill(&mut page)?;
        let table = markdown::table(&["claim", "found", "verdict", "studies"], page.rows.drain(..));
        sections += &format!("## {heading}\n\n{table}\n");
    }
    let [confirmed, undecided, refuted] = [Verdict::Confirmed, Verdict::Undecided, Verdict::NotConfirmed]
        .map(|verdict| page.verdicts.iter().filter(|it| **it == verdict).count());
    let summary = format!(
        "{confirmed} claims are confirmed, {undecided} are undecided and {refuted} are not confirmed."
    );
    println!("{summary}");
    let commands = page.commands.iter().enumerate().map(|(index, it)| format!("{}. `{it}`\n", index + 1));
    Ok(format!(
        "{}\n{summary}\n\n\
         Errors are one standard error. A stated value or coverage is confirmed unless ours is more than {TO_REFUTE} errors\n\
         beyond its rounding. A stated shortfall or difference is confirmed if it exceeds {TO_ESTABLISH} errors, and undecided\n\
         if it is too small to tell. Where the paper gives only words, square brackets hold the margin that we read into\n\
         them. \"Lower\" and \"upper\" are each limit's coverage, whose stated level is 90%. A range runs over the fixed\n\
         divisions.\n\n\
         Not tested here: levels above 90%, parameters that the paper does not name, and its remarks on the\n\
         significances of unlisted experiments. [The tables](tables.md) have those of the listed ones.\n\n\
         {sections}## Studies\n\n{}",
        markdown::opening("The paper's claims", run),
        commands.collect::<String>()
    ))
}
