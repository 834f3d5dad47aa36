//! The flags that a table of options describes.

use std::marker::PhantomData;

use clap::builder::ValueParser;
use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches};
use rarestat_poisson_core::internal::options::{Description, Given, Kind, OptionTable};

use crate::failure::Failure;
use crate::lists::{number, whole_number};

/// The parts of a table that one subcommand takes.
pub(crate) trait Headings {
    type Table: OptionTable;
    const HEADINGS: &[&str];
}

/// Those of their flags that were given.
pub(crate) struct Listed<H: Headings>(Vec<(&'static Description<H::Table>, Given)>, PhantomData<H>);

fn rows<H: Headings>() -> impl Iterator<Item = &'static Description<H::Table>> {
    H::Table::OPTIONS.iter().filter(|it| it.heading.is_some_and(|it| H::HEADINGS.contains(&it)))
}

/// An option's name as a flag, without its dashes.
pub(crate) fn flag(name: &str) -> String {
    name.replace('_', "-")
}

/// A row's help, with the options that it names spelt by `spell`.
pub fn help<T>(row: &Description<T>, spell: impl Fn(&str) -> String) -> String {
    let mut pieces = row.help.trim().split("option `");
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.filter_map(|it| it.split_once('`')).fold(first, |all, (name, rest)| all + &spell(name) + rest)
}

fn argument<T>(row: &Description<T>) -> Arg {
    let (mut text, is_repeated) =
        (help(row, |it| format!("--{}", flag(it))), row.is_list && row.kind == Kind::Text);
    text += if is_repeated { " May be repeated." } else { "" };
    let argument = Arg::new(row.name).long(flag(row.name)).help(text).help_heading(row.heading);
    let parser = match row.kind {
        Kind::Flag => return argument.action(ArgAction::SetTrue),
        Kind::Number if row.is_list => ValueParser::new(|it: &str| number(it).map(Given::Number)),
        Kind::Number => ValueParser::new(|it: &str| it.parse().map(Given::Number)),
        Kind::Whole => ValueParser::new(|it: &str| whole_number(it).map(Given::Whole)),
        Kind::Text => ValueParser::new(|it: &str| Ok::<_, String>(Given::Text(it.into()))),
    };
    argument
        .short((row.name == "method").then_some('m'))
        .value_name(row.value_name)
        .value_parser(parser)
        .action(if row.is_list { ArgAction::Append } else { ArgAction::Set })
        .value_delimiter((row.is_list && !is_repeated).then_some(','))
        // An error may be written as -0.6/+0.9, and a point as one number.
        .allow_hyphen_values(
            row.kind == Kind::Number || row.name.ends_with("_error") || row.value_name == "A=1,B=0",
        )
}

impl<H: Headings> Args for Listed<H> {
    fn augment_args(command: Command) -> Command {
        // An option that two tables have is one flag, which sets both. The first table describes it.
        let is_new = |row: &&Description<H::Table>| command.get_arguments().all(|it| it.get_id() != row.name);
        let arguments = Vec::from_iter(rows::<H>().filter(is_new).map(argument));
        command.args(arguments)
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl<H: Headings> FromArgMatches for Listed<H> {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let given = |row: &Description<H::Table>| match row.kind {
            Kind::Flag => matches.get_flag(row.name).then_some(Given::Flag(true)),
            _ if row.is_list => Some(Given::List(matches.get_many(row.name)?.cloned().collect())),
            _ => matches.get_one(row.name).cloned(),
        };
        Ok(Self(rows::<H>().filter_map(|row| Some((row, given(row)?))).collect(), PhantomData))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|it| *self = it)
    }
}

impl<H: Headings> Listed<H> {
    /// The defaults, with the flags that were given.
    pub(crate) fn table(&self) -> Result<H::Table, Failure> {
        let mut table = H::Table::default();
        self.0
            .iter()
            .try_for_each(|(row, given)| (row.set)(&mut table, given.clone()))
            .map_err(Failure::BadInput)?;
        Ok(table)
    }

    /// The names of the options under one heading that were given.
    pub(crate) fn given_under(&self, heading: &str) -> impl Iterator<Item = &'static str> {
        self.0.iter().filter(move |it| it.0.heading == Some(heading)).map(|it| it.0.name)
    }
}
