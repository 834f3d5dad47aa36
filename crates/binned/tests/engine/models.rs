//! Random models with every kind of source, parameter and morph.

use rand::RngExt;
use rarestat_poisson_core::internal::random::stream;
use rarestat_poisson_core::{
    Bin, Channel, Constraint, Experiment, Formula, Interpolation, Morphing, Parameter, Rate, Response, Shift,
    SimulationError, Source,
};

use crate::twin::FORMULA;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Size {
    /// A few events, and variations of up to a quarter.
    Small,
    /// Variations that can empty a bin.
    Large,
    /// Small variations of millions of events, which single precision cannot hold.
    Vast,
}

/// Even cases have more parameters than bins, and odd ones fewer.
pub(crate) fn random_model(case: u64, size: Size) -> Experiment {
    let rng = &mut stream(5, case);
    let (bins, pulls) =
        if case.is_multiple_of(2) { (rng.random_range(2..5), 6) } else { (rng.random_range(7..12), 2) };
    let (events, variation) = match size {
        Size::Small => (1.0, 0.25),
        Size::Large => (1.0, 0.9),
        Size::Vast => (1e6, 0.01),
    };
    let mut parameters = Vec::from_iter((0..pulls).map(|index| {
        let pull = Parameter::new(
            format!("pull {index}"),
            Constraint::Normal { measured: rng.random_range(-0.5..0.5) },
        );
        if rng.random_bool(0.1) { pull.bounded(-0.6, 0.7) } else { pull }
    }));
    parameters.push(Parameter::new("luminosity", Constraint::Gaussian { measured: 1.0, sigma: 0.1 }));
    parameters
        .push(Parameter::new("sideband", Constraint::Count { count: [0.0, 2.0, 7.5][case as usize % 3] }));
    parameters.push(Parameter::new("norm", Constraint::Free));
    let mut channels = Vec::new();
    for bin in 0..bins {
        let local = format!("simulation {bin}");
        parameters.push(Parameter::new(&local, Constraint::Gaussian { measured: 1.0, sigma: variation }));
        // The first bin has no signal and nothing else on the free source, so that its normalisation is determined.
        let known = |value: f64| Rate::Known(events * value);
        let mut sources = vec![
            Source::signal(known(if bin == 0 { 0.0 } else { rng.random_range(0.5..3.0) })),
            Source::background(known(if bin == 0 { 30.0 } else { rng.random_range(1.0..5.0) })),
            Source::background(known(rng.random_range(1.0..3.0))),
            Source::background(known(0.3)).affected_by("sideband", Response::Proportional),
            Source::background(Rate::Measured(f64::from(rng.random_range(0..9)))).scaled(0.4),
            Source::background(known(-rng.random_range(0.0..0.3))),
        ];
        for (index, name) in [(0, "luminosity"), (1, "norm"), (1, &local), (2, &local), (2, "luminosity")] {
            sources[index] = sources[index].clone().affected_by(name, Response::Proportional);
        }
        for source in sources.iter_mut().filter(|source| source.can_contribute()) {
            for name in parameters[..pulls].iter().map(|it| &it.name) {
                let mut sides = || {
                    let up = variation * rng.random_range(-1.0..1.0);
                    [up * rng.random_range(-1.0..0.3), up]
                };
                let ([down, up], changes) = (sides().map(f64::exp), sides());
                let interpolation =
                    [Interpolation::Combine, Interpolation::HistFactory][rng.random_range(0..2)];
                if rng.random_bool(0.3) {
                    *source =
                        source.clone().affected_by(name, Response::LogNormal { down, up, interpolation });
                }
                let unit = if let Rate::Known(rate) = source.rate { rate } else { 0.5 };
                let mut shift = Shift::new(name, unit * changes[0], unit * changes[1]);
                shift.smooth_within = [1.0, 1.0, 0.7][rng.random_range(0..3)];
                source.shifts.extend(rng.random_bool(0.3).then_some(shift));
            }
        }
        if bin == 0 {
            sources[1] = Source::background(known(30.0)).affected_by("norm", Response::Proportional);
        }
        let nominal = sources[..3].iter().map(|it| it.rate.nominal()).sum::<f64>() + 2.0;
        let is_empty = bin > 0 && size != Size::Vast && rng.random_bool(0.15);
        channels.push(Channel::new(
            if is_empty { 0.0 } else { (nominal * rng.random_range(0.8..1.7)).round() },
            sources,
        ));
    }
    if case % 5 >= 3 {
        add_what_cards_have(&mut channels, &mut parameters, case, [events, variation]);
    }
    Experiment::with_parameters(channels, parameters).unwrap()
}

/// A further sample that has a floor or is renormalised, with a formula, errors in quadrature, and the other constraints.
fn add_what_cards_have(
    channels: &mut [Channel],
    parameters: &mut Vec<Parameter>,
    case: u64,
    [events, variation]: [f64; 2],
) {
    let rng = &mut stream(8, case);
    let morphing = [Morphing::Floored, Morphing::Renormalised, Morphing::Logarithmic][rng.random_range(0..3)];
    parameters.push(Parameter::new("flat", Constraint::Uniform { lowest: -1.0, highest: 1.0 }));
    parameters
        .push(Parameter::new("asymmetric", Constraint::TwoSided { measured: 1.0, below: 0.1, above: 0.2 }));
    let changes = ["pull 0", "pull 1"].map(|name| {
        let mut sizes = Vec::from_iter(channels.iter().map(|_| variation * rng.random_range(-1.0..1.0)));
        let mean = sizes.iter().sum::<f64>() / sizes.len() as f64;
        let unit = if morphing == Morphing::Logarithmic { 1.0 } else { events };
        sizes.iter_mut().for_each(|size| *size = unit * (*size - mean));
        (name, sizes)
    });
    for (bin, channel) in channels.iter_mut().enumerate() {
        // Some bins are empty, so that fits end in their corners.
        let rate = if bin % 3 == 2 { 0.0 } else { events * rng.random_range(0.1..1.5) };
        let mut source = Source::background(Rate::Known(rate)).named("template");
        source = source.affected_by("flat", Response::log_normal(1.0 + 0.2 * variation));
        source = source.times(Formula::new(FORMULA, ["asymmetric", "pull 1"]).unwrap());
        source.shifts =
            changes.iter().map(|(name, sizes)| Shift::new(*name, -0.9 * sizes[bin], sizes[bin])).collect();
        source.morphing = morphing;
        channel.sources.push(source);
        channel.bin = Some(Bin::of("all"));
        if bin % 2 == 1 {
            let name = format!("error {bin}");
            parameters.push(Parameter::new(&name, Constraint::Normal { measured: 0.0 }));
            for position in [0, 2, 6] {
                channel.sources[position].simulation_error =
                    Some(SimulationError::new(&name, 0.3 * events * variation));
            }
        }
    }
}
