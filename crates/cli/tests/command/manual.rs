//! The commands in the README and the manual run, and print what the pages say.

use std::path::Path;

use crate::{Folder, ROOT};

/// In a `console` block, each `$ rarestat` line is run, and whatever follows it must be its output. In an `sh` block,
/// the `rarestat` lines must succeed. A block after `<!-- file: NAME -->` is saved under that name first.
fn run_page(page: &str) -> usize {
    let (folder, text, mut commands) =
        (Folder::new(), std::fs::read_to_string(Path::new(ROOT).join(page)).unwrap(), 0);
    let pieces: Vec<&str> = text.split("```").collect();
    for pair in pieces.chunks_exact(2) {
        let (language, block) = pair[1].split_once('\n').unwrap();
        let block = format!("\n{}", block.replace("\\\n", " "));
        if let Some(name) =
            pair[0].trim_end().strip_suffix(" -->").and_then(|it| it.rsplit_once("<!-- file: "))
        {
            std::fs::write(folder.path(name.1), block).unwrap();
        } else if language == "console" {
            for step in block.split("\n$ rarestat ").skip(1) {
                let (arguments, shown) = step.split_once('\n').unwrap_or((step, ""));
                assert_eq!(folder.run(arguments).trim(), shown.trim(), "{page}: {arguments}");
                commands += 1;
            }
        } else if language == "sh" {
            for line in block.lines().filter_map(|line| line.strip_prefix("rarestat ")) {
                folder.run(line.split(['#', '>']).next().unwrap());
                commands += 1;
            }
        }
    }
    commands
}

#[test]
fn the_readme_and_the_tutorials_are_true() {
    assert!(
        ["README.md", "docs/tutorial.md", "docs/templates.md", "docs/line-search.md"]
            .into_iter()
            .all(|page| run_page(page) > 0)
    );
}

#[test]
fn the_reference_pages_commands_run() {
    let pages = [
        "cards",
        "checks",
        "command-line",
        "errors",
        "switching",
        "coverage",
        "formats",
        "measurements",
        "methods",
        "publishing",
        "spectra",
        "systematics",
        "workspaces",
    ];
    assert!(pages.iter().map(|page| run_page(&format!("docs/{page}.md"))).sum::<usize>() > 5);
}
