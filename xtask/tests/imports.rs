//! No two modules of a crate import each other, directly or in a circle.
//!
//! An import counts between the two modules that are siblings on the way to each end, so folders obey the rule as
//! files do. A module and its own children are exempt, and so are unit tests.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use syn::visit::{self, Visit};
use syn::{ItemMod, ItemUse, UseTree};

/// A module's names from the crate's root, or a path as it is written.
type Names = Vec<String>;

/// The paths that one file mentions.
#[derive(Default)]
struct Mentions {
    imports: Vec<Names>,
    others: Vec<Names>,
    children: Names,
}

fn flatten(tree: &UseTree, prefix: &[String], found: &mut Vec<Names>) {
    let with = |name: &syn::Ident| [prefix, &[name.to_string()]].concat();
    match tree {
        UseTree::Path(path) => flatten(&path.tree, &with(&path.ident), found),
        UseTree::Group(group) => group.items.iter().for_each(|item| flatten(item, prefix, found)),
        UseTree::Name(name) => found.push(with(&name.ident)),
        UseTree::Rename(name) => found.push(with(&name.ident)),
        UseTree::Glob(_) => found.push(prefix.to_vec()),
    }
}

impl Visit<'_> for Mentions {
    fn visit_item_use(&mut self, item: &ItemUse) {
        flatten(&item.tree, &[], &mut self.imports);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.others.push(path.segments.iter().map(|it| it.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_item_mod(&mut self, item: &ItemMod) {
        if item.content.is_none() && item.ident != "tests" {
            self.children.push(item.ident.to_string());
        }
    }
}

#[derive(Default)]
struct Crate(BTreeMap<Names, Mentions>);

impl Crate {
    fn read(&mut self, module: Names, source: &dyn Fn(&[String]) -> String) {
        let mut mentions = Mentions::default();
        // The `pub impl` of an extension trait is not Rust until its macro has run.
        mentions.visit_file(&syn::parse_file(&source(&module).replace("\npub impl", "\nimpl")).unwrap());
        for child in mentions.children.clone() {
            self.read([module.clone(), vec![child]].concat(), source);
        }
        self.0.insert(module, mentions);
    }

    /// The module that defines what `path` names in `module`, through re-exports. `None` for another crate's.
    fn home(&self, module: &[String], path: &[String]) -> Option<Names> {
        let mut here = module.to_vec();
        for (place, name) in path.iter().enumerate() {
            match name.as_str() {
                "crate" => here.clear(),
                "super" => drop(here.pop()),
                "self" => {}
                _ if self.0[&here].children.contains(name) => here.push(name.clone()),
                _ if place == 0 => return None,
                _ => {
                    let import = self.0[&here].imports.iter().find(|it| it.last() == Some(name));
                    return import.map_or(Some(here.clone()), |it| self.home(&here, it));
                }
            }
        }
        Some(here)
    }

    /// The modules that are part of a circle.
    fn circles(source: &dyn Fn(&[String]) -> String) -> Names {
        let (mut all, mut reach) = (Self::default(), BTreeSet::new());
        all.read(Vec::new(), source);
        for (from, mentions) in &all.0 {
            for to in mentions.imports.iter().chain(&mentions.others).filter_map(|it| all.home(from, it)) {
                if let Some(fork) = from.iter().zip(&to).position(|(left, right)| left != right) {
                    reach.insert((from[..=fork].join("::"), to[..=fork].join("::")));
                }
            }
        }
        // Warshall's transitive closure.
        for middle in all.0.keys().map(|it| it.join("::")) {
            let before = Vec::from_iter(reach.iter().filter(|it| it.1 == middle).map(|it| it.0.clone()));
            let after = Vec::from_iter(reach.iter().filter(|it| it.0 == middle).map(|it| it.1.clone()));
            reach.extend(before.iter().flat_map(|from| after.iter().map(|to| (from.clone(), to.clone()))));
        }
        reach.into_iter().filter(|(from, to)| from == to).map(|it| it.0).collect()
    }
}

#[test]
fn a_circle_is_found_through_folders_and_re_exports() {
    let with_last = |last: &'static str| {
        Crate::circles(&move |module| {
            match module.join("/").as_str() {
                "" => "mod a; mod b; mod c; pub use a::A;",
                "a" => "use crate::b::B; pub struct A;",
                "b" => "mod inner; pub struct B;",
                "b/inner" => "use super::B; fn f() { crate::c::g() }",
                _ => last,
            }
            .into()
        })
    };
    assert_eq!(with_last("use crate::{A, other};"), ["a", "b", "c"]);
    assert!(with_last("use std::a::A;").is_empty());
}

#[test]
fn no_crate_has_a_circle() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let crates = root.join("crates").read_dir().unwrap().map(|it| it.unwrap().path());
    let mut found = Vec::new();
    for folder in crates.chain(["tests", "xtask"].map(|it| root.join(it))) {
        let source = |module: &[String]| {
            let path = folder.join("src").join(module.join("/"));
            let files = ["lib.rs", "main.rs", "mod.rs"].map(|it| path.join(it));
            files
                .into_iter()
                .chain([path.with_extension("rs")])
                .find_map(|it| std::fs::read_to_string(it).ok())
                .unwrap()
        };
        found.extend(Crate::circles(&source).iter().map(|it| format!("{}: {it}", folder.display())));
    }
    assert!(found.is_empty(), "these modules import each other: {found:#?}");
}
