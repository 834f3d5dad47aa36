//! A request's options by name, as a scan's file keeps them.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::catalogue::MethodName;
use crate::request::{Part, Request};

impl Request {
    /// Every option that can change a result. Stored files hold these names and spellings, so they must stay.
    ///
    /// A file that lacks an option is taken to have had its default, so that the command which began it resumes it.
    #[doc(hidden)]
    pub fn named_options(&self) -> BTreeMap<String, Value> {
        macro_rules! named {
            ($($field:ident $(: $spelling:expr)?),+ $(,)?) => {{
                // Without `..`, a new field cannot be forgotten here.
                let Self { monitor: _, $($field),+ } = self;
                BTreeMap::from([$({
                    $(let $field = $spelling;)?
                    (stringify!($field).to_owned(), json!($field))
                }),+])
            }};
        }
        let name_of = |part| match part {
            Part::Interval => "interval",
            Part::Significance => "significance",
            Part::Test => "test",
        };
        named!(
            methods: Vec::from_iter(methods.iter().map(MethodName::label)),
            cl,
            two_sided,
            only: only.map(name_of),
            nuisance_prior: nuisance_prior.map(|it| it.to_string()),
            prior_cutoff,
            pulls: pulls.to_string(),
            constrain_nuisance,
            fix_signal_counts,
            divisions,
            division_rule: division_rule.to_string(),
            choice_cl,
            expected,
            expected_signal,
            at,
            contour,
            cls_curve,
            distributions,
            sensitivity,
            power,
            goodness_of_fit,
            yields,
            fit,
            impacts,
            breakdown,
            group,
            correlations,
            profile_scan,
            true_values,
            alternative_p,
            seed,
            toys,
            error_factor,
            strict_precision,
        )
    }
}
