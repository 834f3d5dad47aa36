//! Coverage studies of methods by name.
//!
//! ```
//! use rarestat::coverage::{Plan, Study};
//!
//! let (mut study, mut request) = (Study::default(), rarestat::Request::default());
//! study.experiments = 50;
//! request.methods = vec!["profile".parse()?];
//! let report = Plan::new(study, &request)?.runner()?.run(&request.monitor)?;
//! assert_eq!(report.rows.len(), 7);
//! # Ok::<(), rarestat::Error>(())
//! ```

use std::sync::Arc;

use rarestat_bayes::Bayes;
use rarestat_coverage::NamedMethod;
use rarestat_neyman::internal::ConstructionExt;
use rarestat_neyman::{Construction, Pulls};
use rarestat_poisson_core::{Error, Method, Result};

use crate::catalogue::{Kind, MethodName};
use crate::methods::build::has_toys;
use crate::request::Request;

pub use rarestat_coverage::{
    Channels, Fraction, Incidents, Merger, Nominal, PaperProblem, Part, Problem, Report, Row, Rule, Runner,
    Shard, Share, Study, Test, Uncertain, UniformityRow, merge_channels,
};

/// A study together with the methods that it tests.
pub struct Plan {
    study: Study,
    methods: Vec<Tested>,
    has_toys: bool,
}

struct Tested {
    name: String,
    method: Arc<dyn Method>,
    /// The same method if it is Bayesian, so that the study can reuse its interval to choose a division.
    bayes: Option<Bayes>,
    judge: Arc<dyn Method>,
}

impl Plan {
    /// Takes the methods, level, priors, seed and rule for divisions from `request`, and its toys and divisions if
    /// it sets them. All else is as `study` says.
    pub fn new(mut study: Study, request: &Request) -> Result<Self> {
        request.settings()?;
        if request.error_factor != 1.0 {
            return Err(Error::invalid("error factor", "does not apply to a study; set the number of toys"));
        } else if request.power_constraint {
            return Err(Error::invalid("power constraint", "does not apply to a study"));
        }
        (study.level, study.two_sided, study.seed) = (request.cl, request.two_sided, request.seed);
        (study.rule, study.choice_level) = (request.division_rule, request.choice_cl);
        study.priors = request.priors()?;
        study.toys = request.toys.or(study.toys);
        if !request.divisions.is_empty() {
            study.divisions.clone_from(&request.divisions);
        }
        for (option, is_set) in [
            ("constrain_nuisance", request.constrain_nuisance),
            ("fix_signal_counts", request.fix_signal_counts),
        ] {
            study.method_options.extend(is_set.then(|| (option.to_owned(), "true".to_owned())));
        }
        study
            .method_options
            .extend((request.pulls != Pulls::Safe).then(|| ("pulls".to_owned(), request.pulls.to_string())));
        let tested = |name: &MethodName| {
            let bayes = if let Kind::Bayes(credible) = name.0 {
                Some(Bayes::new(credible, name.priors(request)?))
            } else {
                None
            };
            Ok(Tested {
                name: name.to_string(),
                method: name.build(request)?,
                bayes,
                judge: name.judge(request)?,
            })
        };
        Ok(Self {
            study,
            has_toys: request.methods.iter().any(has_toys),
            methods: request.methods.iter().map(tested).collect::<Result<_>>()?,
        })
    }

    /// What runs the study, whole or in shards.
    pub fn runner(&self) -> Result<Runner<'_>> {
        let named = self.methods.iter().map(|it| {
            let named = match &it.bayes {
                Some(bayes) => NamedMethod::bayes(&it.name, bayes),
                None => NamedMethod::new(&it.name, &*it.method),
            };
            if self.study.rule == Rule::Significance { named.judged_by(&*it.judge) } else { named }
        });
        let runner = Runner::new(&self.study, named.collect::<Vec<_>>())?;
        if self.has_toys {
            Construction::check_size(runner.channels())?;
        }
        Ok(runner)
    }
}
