//! Messages about flags, put right for the reader: of another subcommand, or of Python.

use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{Arg, Command, CommandFactory};

use crate::Cli;

fn find<'a>(command: &'a Command, flag: &str) -> Option<&'a Arg> {
    let name = flag.strip_prefix("--")?;
    command.get_arguments().find(|argument| argument.get_long() == Some(name))
}

/// For a flag of another subcommand, clap's tip is to pass it as a file's name. This says where it belongs.
pub(crate) fn with_true_tip(mut error: clap::Error) -> clap::Error {
    let (ErrorKind::UnknownArgument, Some(ContextValue::String(flag))) =
        (error.kind(), error.get(ContextKind::InvalidArg))
    else {
        return error;
    };
    let cli = Cli::command();
    let owners = cli.get_subcommands().filter(|command| find(command, flag).is_some());
    let owners = Vec::from_iter(owners.map(|command| format!("`rarestat {}`", command.get_name())));
    if !owners.is_empty() {
        let advice = if flag == "--error-factor" { "; a study's precision is set with --toys" } else { "" };
        let tip = format!("{flag} is an option of {}{advice}", owners.join(", "));
        error.remove(ContextKind::SuggestedArg);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

/// The message with each ``option `some_name` `` spelt as its flag. That is how the libraries' errors name an option.
pub(crate) fn as_flags(message: &str) -> String {
    const MARK: &str = "option `";
    let (cli, mut pieces) = (Cli::command(), message.split(MARK));
    let respell = |piece: &str| {
        let (name, rest) = piece.split_once('`')?;
        let flag = format!("--{}", name.replace('_', "-"));
        cli.get_subcommands().find_map(|command| find(command, &flag)).map(|_| flag + rest)
    };
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |all, piece| all + &respell(piece).unwrap_or_else(|| format!("{MARK}{piece}")))
}

/// The message with each option or flag that it names spelt as a Python keyword. Quoted text is the user's, and stays.
pub fn as_keywords(message: &str) -> String {
    let cli = Cli::command();
    let respell = |word: &str| {
        let flag = word.trim_start_matches('(').trim_end_matches([' ', ')', ',', ';', '.']);
        let argument = cli.get_subcommands().find_map(|command| find(command, flag))?;
        let value = if argument.get_action().takes_values() { "" } else { "True" };
        // Python keeps the word `global` for itself.
        let name = Some(argument.get_long()?).filter(|&it| it != "global").unwrap_or("global_");
        Some(word.replace(flag, &format!("{}={value}", name.replace('-', "_"))))
    };
    as_flags(message).split_inclusive(' ').map(|word| respell(word).unwrap_or_else(|| word.into())).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_shell_spells_a_library_option_its_own_way() {
        let message = "option `stat_only` or option `toys`, not option `other` or `at`";
        assert_eq!(super::as_flags(message), "--stat-only or --toys, not option `other` or `at`");
        assert_eq!(super::as_keywords(message), "stat_only=True or toys=, not option `other` or `at`");
    }

    #[test]
    fn only_our_own_flags_become_keywords() {
        assert_eq!(
            super::as_keywords("set --toys; (--stat-only) or --at, not `--toys`, --other or SSP--FMML"),
            "set toys=; (stat_only=True) or at=, not `--toys`, --other or SSP--FMML"
        );
    }
}
