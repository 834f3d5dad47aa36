//! The `rarestat` command.

fn main() -> std::process::ExitCode {
    rarestat_cli::run(std::env::args_os()).into()
}
