//! Whatever can change a result changes the digest, and the digests in stored files stay as they are.

use std::collections::HashMap;

use rarestat::internal::{digest, first_digest};
use rarestat::{
    Bin, Channel, Constraint, Experiment, Formula, Interpolation, Morphing, Parameter, Rate, Response, Role,
    Shift, SimulationError, Source,
};
use rarestat_formats::{ReadOptions, parse};
use rarestat_poisson_core::internal::{ExperimentExt, Original, Provenance, Target};
use rarestat_tests::run;

struct Parts {
    channels: Vec<Channel>,
    parameters: Vec<Parameter>,
    provenance: Provenance,
}

impl Parts {
    fn new() -> Self {
        let pull = |name| Parameter::new(name, Constraint::Normal { measured: 0.0 });
        let mut varied = Source::background(Rate::Known(5.0))
            .affected_by("a", factor(0.9, 1.1, Interpolation::Combine))
            .shifted_by(Shift::new("a", -0.5, 0.5))
            .times(Formula::new("1+@0", ["free"]).unwrap());
        varied.simulation_error = Some(SimulationError::new("error", 0.3));
        let sources = [Source::signal(Rate::Known(1.0)), Source::background(Rate::Known(2.0)), varied];
        let original = Original {
            target: Target::Parameter(3),
            name: "free".into(),
            unit: 1.0,
            start: 1.0,
            ignored_bounds: None,
            states_bounds: false,
        };
        let idle = Parameter::new("idle", Constraint::Gaussian { measured: 1.0, sigma: 1.0 });
        Self {
            channels: vec![Channel::new(9.0, sources).in_bin(Bin::of("mass").between(0.0, 1.0))],
            parameters: vec![
                pull("a"),
                pull("b"),
                pull("error"),
                Parameter::new("free", Constraint::Free),
                idle,
            ],
            provenance: Provenance {
                originals: vec![original],
                groups: vec![("theory".into(), "a".into())],
                ..Provenance::default()
            },
        }
    }

    fn plain(&mut self) -> &mut Source {
        &mut self.channels[0].sources[1]
    }

    fn varied(&mut self) -> &mut Source {
        &mut self.channels[0].sources[2]
    }

    fn original(&mut self) -> &mut Original {
        &mut self.provenance.originals[0]
    }

    fn constrain(&mut self, constraint: Constraint) {
        self.parameters[4].constraint = constraint;
    }
}

fn factor(down: f64, up: f64, interpolation: Interpolation) -> Response {
    Response::LogNormal { down, up, interpolation }
}

type Change = fn(&mut Parts);

fn changed(change: impl FnOnce(&mut Parts)) -> Experiment {
    let mut parts = Parts::new();
    change(&mut parts);
    Experiment::with_parameters(parts.channels, parts.parameters)
        .unwrap()
        .annotated(|it| *it = parts.provenance)
}

#[test]
fn each_field_changes_the_digest() {
    let changes: &[Change] = &[
        |_| {},
        |it| it.channels[0].name = Some("barrel".into()),
        |it| it.channels[0].observed = Some(0.0),
        |it| it.channels[0].observed = None,
        |it| it.channels[0].bin = None,
        |it| it.channels[0].bin = Some(Bin::of("mass")),
        |it| it.channels[0].bin = Some(Bin::of("energy").between(0.0, 1.0)),
        |it| it.channels[0].bin = Some(Bin::of("mass").between(0.5, 1.0)),
        |it| it.channels[0].bin = Some(Bin::of("mass").between(0.0, 2.0)),
        |it| it.channels[0].sources.swap(0, 1),
        |it| it.plain().name = Some("background".into()),
        |it| it.plain().role = Role::Signal,
        |it| it.plain().rate = Rate::Known(3.0),
        |it| it.plain().rate = Rate::Measured(2.0),
        |it| it.plain().scale = 2.0,
        |it| it.plain().morphing = Morphing::Floored,
        |it| it.plain().morphing = Morphing::Renormalised,
        |it| it.plain().morphing = Morphing::Logarithmic,
        |it| it.varied().effects[0].parameter = "b".into(),
        |it| it.varied().effects[0].response = factor(0.8, 1.1, Interpolation::Combine),
        |it| it.varied().effects[0].response = factor(0.9, 1.2, Interpolation::Combine),
        |it| it.varied().effects[0].response = factor(0.9, 1.1, Interpolation::HistFactory),
        |it| it.varied().shifts[0].parameter = "b".into(),
        |it| it.varied().shifts[0].down = -0.4,
        |it| it.varied().shifts[0].up = 0.4,
        |it| it.varied().shifts[0].smooth_within = 0.5,
        |it| it.varied().formulas[0] = Formula::new("2+@0", ["free"]).unwrap(),
        |it| it.varied().formulas[0] = Formula::new("1+@0", ["idle"]).unwrap(),
        |it| it.varied().simulation_error = None,
        |it| it.varied().simulation_error = Some(SimulationError::new("b", 0.3)),
        |it| it.varied().simulation_error = Some(SimulationError::new("error", 0.4)),
        |it| it.parameters[4].name = "other".into(),
        |it| it.parameters[4].bounds = Some([0.0, 2.0]),
        |it| it.parameters[4].bounds = Some([0.0, 3.0]),
        |it| it.parameters[4].bounds = Some([0.5, 2.0]),
        |it| it.constrain(Constraint::Gaussian { measured: 2.0, sigma: 1.0 }),
        |it| it.constrain(Constraint::Gaussian { measured: 1.0, sigma: 2.0 }),
        |it| it.constrain(Constraint::Normal { measured: 1.0 }),
        |it| it.constrain(Constraint::Normal { measured: 0.0 }),
        |it| it.constrain(Constraint::Count { count: 1.0 }),
        |it| it.constrain(Constraint::Count { count: 2.0 }),
        |it| it.constrain(Constraint::Free),
        |it| it.constrain(Constraint::TwoSided { measured: 1.0, below: 1.0, above: 1.0 }),
        |it| it.constrain(Constraint::TwoSided { measured: 2.0, below: 1.0, above: 1.0 }),
        |it| it.constrain(Constraint::TwoSided { measured: 1.0, below: 2.0, above: 1.0 }),
        |it| it.constrain(Constraint::TwoSided { measured: 1.0, below: 1.0, above: 2.0 }),
        |it| it.constrain(Constraint::Uniform { lowest: -1.0, highest: 1.0 }),
        |it| it.constrain(Constraint::Uniform { lowest: -2.0, highest: 1.0 }),
        |it| it.constrain(Constraint::Uniform { lowest: -1.0, highest: 2.0 }),
        |it| it.original().target = Target::Parameter(0),
        |it| it.original().target = Target::Source { channel: 0, source: 1 },
        |it| it.original().name = "mu_top".into(),
        |it| it.original().unit = 2.0,
        |it| it.original().start = 2.0,
        |it| it.original().ignored_bounds = Some([0.0, 10.0]),
        |it| it.original().ignored_bounds = Some([0.0, 5.0]),
        |it| it.original().states_bounds = true,
        |it| it.provenance.groups[0].0 = "detector".into(),
        |it| it.provenance.groups[0].1 = "b".into(),
        |it| it.provenance.groups[0] = ("theor".into(), "ya".into()),
    ];
    let mut seen = HashMap::new();
    for (number, change) in changes.iter().enumerate() {
        assert_eq!(seen.insert(digest(&changed(change)), number), None, "change {number} repeats a digest");
    }
    let labelled = changed(|it| {
        (it.provenance.notes, it.provenance.coordinates) =
            (vec!["a note".into()], vec![("mass".into(), 1.0)]);
    });
    assert_eq!(seen[&digest(&labelled)], 0);
}

#[test]
fn the_start_of_a_free_factor_moves_a_blinded_band_and_so_the_digest() {
    let [low, high] = [1.0, 4.0].map(|start| {
        changed(|it| {
            let control = Source::background(Rate::Known(50.0)).affected_by("free", Response::Proportional);
            it.channels.push(Channel::blinded([control]));
            (it.channels[0].observed, it.original().start) = (None, start);
        })
    });
    let median = |it| run(it, "asymptotic-cls", |request| request.expected = true).expected.unwrap().upper[2];
    assert!(median(&high) > 1.3 * median(&low));
    assert_ne!(digest(&high), digest(&low));
}

/// Release 0.1.1 printed the first of each pair. Scan files of format 1 hold those, and later ones hold the second.
#[test]
fn stored_digests_stay_as_they_are() {
    let card = "bin a c\nobservation 5 9\nbin a a c\nprocess s b b\nprocess 0 1 1\nrate 3 4 8\nu lnU - 1.5 -\n\
                g gmN 4 - - 2\nk rateParam a b 1+0.5*@0*@0/@1 x,y\nx param 0 -0.5/+1\ny rateParam c b 1\nall group = u g\n";
    let example = |name: &str, adjust: fn(&mut ReadOptions)| {
        let (path, mut options) =
            (format!("{}/../examples/{name}", env!("CARGO_MANIFEST_DIR")), ReadOptions::default());
        adjust(&mut options);
        rarestat_formats::read(path.as_ref(), &options).unwrap().experiment
    };
    for (experiment, wanted) in [
        (example("shapes.txt", |it| it.mass = Some(600.0)), ["cc828a0c31e28cf5", "082e098de1516d76"]),
        (example("sparse-templates.ron", |_| {}), ["b16b91b8a8df14f1", "2aaace28cb87dfb3"]),
        (example("systematics.ron", |_| {}), ["a207b79ad9855e40", "7cd145c111ae3080"]),
        (example("workspace.json", |it| it.apply_bounds = true), ["1f67fd65eedc3939", "d02275a68051c6d1"]),
        (
            parse(card.as_bytes(), "card.txt", &ReadOptions::default()).unwrap().experiment,
            ["e956f04aa7406489", "eb6096e9ad497d58"],
        ),
    ] {
        assert_eq!([first_digest(&experiment), digest(&experiment)], wanted);
    }
}
