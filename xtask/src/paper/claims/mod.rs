//! The page that tests the quantitative claims of the paper's text.

mod bayesian;
mod finding;
mod frequentist;
mod reasons;
mod rows;
mod single;
mod toys;

use std::collections::HashSet;

use anyhow::{Context, Result};

use self::finding::{Finding, TO_ESTABLISH, TO_REFUTE, Verdict};
use self::rows::{PRECISION, Rows};
use super::markdown;
use super::run::{Effort, Run};
use super::studies::Setup;

/// The factor by which the studies behind an undecided claim grow.
const MORE: u64 = 4;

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
    /// The numbers of the studies that are run with more experiments, and of those that an undecided claim rests on.
    extended: HashSet<usize>,
    doubtful: HashSet<usize>,
    /// Of the section in hand.
    rows: Vec<Vec<String>>,
    verdicts: Vec<Verdict>,
    /// Each claim that is not confirmed, and why if that is known.
    differences: Vec<(String, Option<String>)>,
}

impl Page<'_> {
    fn study(&mut self, setup: Setup) -> Result<Rows> {
        let [usual, longer] = [setup, Setup { repeats: MORE, ..setup }].map(|it| it.command(self.run.effort));
        let index =
            self.commands.iter().position(|it| *it == usual || *it == longer).unwrap_or(self.commands.len());
        let is_extended = self.extended.contains(&(index + 1));
        if index == self.commands.len() {
            self.commands.push(if is_extended { longer } else { usual });
        }
        let setup = if is_extended { Setup { repeats: MORE, ..setup } } else { setup };
        Rows::new(index + 1, setup.method, setup.report(self.run)?.rows).context("a study has no rows")
    }

    fn claim(&mut self, statement: &str, studies: &[&Rows], finding: Finding) {
        let verdict = match finding.verdict {
            Verdict::Confirmed => "confirmed",
            Verdict::Undecided => "*undecided*",
            Verdict::NotConfirmed => "[**not confirmed**](#where-we-differ)",
        };
        if finding.verdict == Verdict::Undecided {
            self.doubtful.extend(studies.iter().map(|it| it.number));
        }
        if finding.verdict == Verdict::NotConfirmed {
            self.differences.push((statement.into(), None));
        }
        let studies = Vec::from_iter(studies.iter().map(|it| it.number.to_string())).join(", ");
        self.verdicts.push(finding.verdict);
        self.rows.push(vec![statement.into(), finding.text, verdict.into(), studies]);
    }

    /// Gives the reason for the latest claim's verdict, if that is "not confirmed".
    fn explain(&mut self, reason: Option<String>) {
        if let (Some(Verdict::NotConfirmed), Some(latest)) =
            (self.verdicts.last(), self.differences.last_mut())
        {
            latest.1 = reason;
        }
    }

    /// One claim about several studies, each judged alone.
    fn claim_of_each(&mut self, statement: &str, studies: &[&Rows], judge: impl Fn(&Rows) -> Finding) {
        let findings = studies.iter().map(|it| judge(it).named(format_args!("{}:", it.method)));
        self.claim(statement, studies, Finding::all(findings));
    }
}

fn filled(run: &Run, extended: HashSet<usize>) -> Result<(Page<'_>, String)> {
    let (commands, doubtful, rows, verdicts, differences) = Default::default();
    let (mut page, mut sections) =
        (Page { run, commands, extended, doubtful, rows, verdicts, differences }, String::new());
    for (heading, fill) in SECTIONS {
        fill(&mut page)?;
        let table = markdown::table(&["claim", "found", "verdict", "studies"], page.rows.drain(..));
        sections += &format!("## {heading}\n\n{table}\n");
    }
    Ok((page, sections))
}

pub(super) fn page(run: &Run) -> Result<String> {
    let first = filled(run, HashSet::new())?;
    let (page, sections) = if run.effort == Effort::Full { filled(run, first.0.doubtful)? } else { first };
    let [confirmed, undecided, refuted] = [Verdict::Confirmed, Verdict::Undecided, Verdict::NotConfirmed]
        .map(|verdict| page.verdicts.iter().filter(|it| **it == verdict).count());
    let summary = format!("Confirmed: {confirmed} claims. Undecided: {undecided}. Not confirmed: {refuted}.");
    println!("{summary}");
    let differences = page.differences.iter().map(|(statement, reason)| {
        if reason.is_none() {
            println!("Not confirmed, and no reason holds: {statement}");
        }
        vec![statement.clone(), reason.as_deref().unwrap_or("**No reason is known.**").into()]
    });
    let differences = markdown::table(&["claim", "reason"], differences);
    let commands = page.commands.iter().enumerate().map(|(index, it)| format!("{}. `{it}`\n", index + 1));
    Ok(format!(
        "{}\n{summary}\n\n\
         Errors are one standard error. A claim is confirmed if our value meets it with {TO_ESTABLISH} errors to spare, and not\n\
         confirmed if it misses by more than {TO_REFUTE}. Between those it is undecided: the value lies too near the claim's edge\n\
         for this many experiments. The studies behind such a claim are run with {MORE} times as many before it is left so.\n\
         A printed value has its rounding as a margin, and \"covers\" has the paper's own error of {PRECISION}%. Where the paper\n\
         gives only words, square brackets hold the margin that we read into them.\n\n\
         \"Lower\" and \"upper\" are each limit's coverage, whose stated level is 90%. A range runs over the fixed divisions.\n\n\
         Not tested here: that dividing by CLb leaves the lower limit alone, which is so by construction in rarestat;\n\
         levels above 90%; parameters that the paper does not name; and its remarks on the\n\
         significances of unlisted experiments. [The tables](tables.md) have those of the listed ones.\n\n\
         {sections}## Where we differ\n\n{differences}\n## Studies\n\n{}",
        markdown::opening("The paper's claims", run),
        commands.collect::<String>()
    ))
}
