//! Version 0.2 of HS3, with what ROOT adds to it.

use std::fmt;
use std::marker::PhantomData;

use serde::de::value::MapAccessDeserializer;
use serde::de::{self, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

pub(super) const VERSION: &str = "0.2";
/// What ROOT calls the ranges and the values that a workspace's variables have once it is read.
pub(crate) const DEFAULT_DOMAIN: &str = "default_domain";
pub(crate) const DEFAULT_VALUES: &str = "default_values";
/// How ROOT ends the name of the domain that lists the auxiliary measurements.
pub(super) const GLOBAL_OBSERVABLES: &str = "_global_observables";
/// What ROOT puts before the name of a channel, and before that of a parameter for its auxiliary measurement.
pub(crate) const CHANNEL_PREFIX: &str = "model_";
pub(crate) const MEASURED_PREFIX: &str = "nom_";
/// The constant that we write for a bin which has no parameter in a list of them.
pub(super) const NO_FACTOR: &str = "constant_one";

/// The fields that a record has beyond those of its struct.
pub(crate) type Fields = Map<String, Value>;

/// ROOT writes `null` for a list to which it has added nothing.
fn or_empty<'de, D: Deserializer<'de>, T: Deserialize<'de>>(list: D) -> Result<Vec<T>, D::Error> {
    Option::deserialize(list).map(Option::unwrap_or_default)
}

/// Refuses a field that is not among these, since it may change the model.
pub(super) fn allow(fields: &Fields, known: &[&str]) -> Result<(), String> {
    let unknown = fields.keys().find(|it| !known.contains(&it.as_str()));
    unknown.map_or(Ok(()), |field| Err(format!("its field `{field}` is not supported")))
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Document {
    pub(crate) metadata: Metadata,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) analyses: Vec<Analysis>,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) likelihoods: Vec<Likelihood>,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) distributions: Vec<Node>,
    #[serde(deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub(crate) functions: Vec<Node>,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) data: Vec<Data>,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) domains: Vec<Domain>,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) parameter_points: Vec<Point>,
    /// No part of the model.
    #[serde(skip_deserializing)]
    pub(crate) misc: Value,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Metadata {
    pub(crate) hs3_version: Value,
    pub(crate) packages: Value,
}

#[derive(Default, Clone, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Analysis {
    pub(crate) name: String,
    pub(crate) likelihood: String,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) parameters_of_interest: Vec<String>,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) domains: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) init: Option<String>,
    #[serde(flatten)]
    pub(crate) fields: Fields,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Likelihood {
    pub(crate) name: String,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) distributions: Vec<String>,
    /// For each distribution the name of its data, or one number. ROOT writes 0 where it has none.
    #[serde(deserialize_with = "or_empty")]
    pub(crate) data: Vec<Value>,
    #[serde(deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub(crate) aux_distributions: Vec<String>,
    #[serde(flatten)]
    pub(crate) fields: Fields,
}

/// A distribution or a function. Each of its other fields holds numbers, or names of variables and of further nodes.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Node {
    pub(crate) name: String,
    /// ROOT leaves it out for a class that it cannot export.
    #[serde(rename = "type", default)]
    pub(crate) kind: String,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub(crate) axes: Vec<Axis>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) samples: Vec<Entry<Sample>>,
    #[serde(flatten)]
    pub(crate) fields: Fields,
}

impl Node {
    /// `fields` is a record.
    pub(crate) fn new(name: impl Into<String>, kind: &str, fields: Value) -> Self {
        let fields = if let Value::Object(fields) = fields { fields } else { Fields::new() };
        Self { name: name.into(), kind: kind.into(), fields, ..Self::default() }
    }

    pub(super) fn field(&self, name: &str) -> Result<&Value, String> {
        self.fields.get(name).ok_or_else(|| format!("it has no `{name}`"))
    }

    pub(super) fn list(&self, name: &str) -> Result<&[Value], String> {
        match self.field(name)? {
            Value::Null => Ok(&[]),
            list => list.as_array().map(Vec::as_slice).ok_or_else(|| format!("its `{name}` is not a list")),
        }
    }

    /// Says where a problem is.
    pub(super) fn within(&self, problem: String) -> String {
        format!("{} {}: {problem}", self.kind, self.name)
    }
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Sample {
    #[serde(default)]
    pub(crate) name: String,
    pub(crate) data: Contents,
    #[serde(default, deserialize_with = "or_empty")]
    pub(crate) modifiers: Vec<Modifier>,
    #[serde(flatten)]
    pub(crate) fields: Fields,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Contents {
    pub(crate) contents: Vec<f64>,
    /// ROOT writes `null` for what is not a finite number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) errors: Option<Vec<Option<f64>>>,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Modifier {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) name: Option<String>,
    #[serde(rename = "type")]
    pub(crate) kind: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) parameter: Option<String>,
    #[serde(default, deserialize_with = "or_empty", skip_serializing_if = "Vec::is_empty")]
    pub(crate) parameters: Vec<String>,
    /// Either of the next two. Versions of ROOT differ in which of the three they write.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) constraint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) constraint_name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) constraint_type: Option<String>,
    /// The name of each parameter's constraint, if it has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) constraints: Option<Vec<Option<String>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) interpolation: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) data: Option<Variation>,
    #[serde(flatten)]
    pub(crate) fields: Fields,
}

impl Modifier {
    /// One that goes by the name of its parameter.
    pub(crate) fn new(kind: &str, parameter: &str) -> Self {
        let (name, parameter) = (Some(parameter.into()), Some(parameter.into()));
        Self { name, kind: kind.into(), parameter, ..Self::default() }
    }

    pub(crate) fn normsys(pull: &str, down: f64, up: f64) -> Self {
        Self::new("normsys", pull).between([down, up].map(Entry::Number))
    }

    pub(crate) fn histosys(pull: &str, sides: [Vec<f64>; 2]) -> Self {
        Self::new("histosys", pull)
            .between(sides.map(|contents| Entry::Record(Contents { contents, errors: None })))
    }

    fn between(self, sides: [Entry<Contents>; 2]) -> Self {
        let [lo, hi] = sides.map(Some);
        Self { data: Some(Variation { lo, hi, vals: None }), ..self }
    }

    /// One with a parameter for each bin. A `shapesys` has their relative errors.
    pub(crate) fn of_bins(kind: &str, name: &str, parameters: Vec<String>, errors: Option<Vec<f64>>) -> Self {
        let data =
            errors.map(|it| Variation { vals: Some(it.into_iter().map(Some).collect()), lo: None, hi: None });
        Self { parameter: None, parameters, data, ..Self::new(kind, name) }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Variation {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) lo: Option<Entry<Contents>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) hi: Option<Entry<Contents>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) vals: Option<Vec<Option<f64>>>,
}

/// A value whose form depends on the type of the record that holds it.
#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Entry<T> {
    Number(f64),
    Name(String),
    Record(T),
}

/// A derived reader would copy each record first, and lose the place of a fault in it.
impl<'de, T: Deserialize<'de>> Deserialize<'de> for Entry<T> {
    fn deserialize<D: Deserializer<'de>>(value: D) -> Result<Self, D::Error> {
        value.deserialize_any(EntryVisitor(PhantomData))
    }
}

struct EntryVisitor<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Visitor<'de> for EntryVisitor<T> {
    type Value = Entry<T>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a number, a name or a record")
    }

    fn visit_f64<E: de::Error>(self, number: f64) -> Result<Entry<T>, E> {
        Ok(Entry::Number(number))
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Entry<T>, E> {
        self.visit_f64(number as f64)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Entry<T>, E> {
        self.visit_f64(number as f64)
    }

    fn visit_str<E: de::Error>(self, name: &str) -> Result<Entry<T>, E> {
        Ok(Entry::Name(name.into()))
    }

    fn visit_map<A: MapAccess<'de>>(self, record: A) -> Result<Entry<T>, A::Error> {
        T::deserialize(MapAccessDeserializer::new(record)).map(Entry::Record)
    }
}

/// A variable's range in a domain, or the axis of a histogram or of data.
#[derive(Default, Clone, Serialize, Deserialize)]
pub(crate) struct Axis {
    pub(crate) name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) min: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) max: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) nbins: Option<serde_json::Number>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) edges: Option<Vec<f64>>,
}

impl Axis {
    pub(crate) fn between(name: impl Into<String>, [min, max]: [Option<f64>; 2]) -> Self {
        Self { name: name.into(), min, max, ..Self::default() }
    }

    pub(crate) fn with_edges(name: impl Into<String>, edges: Vec<f64>) -> Self {
        Self { name: name.into(), edges: Some(edges), ..Self::default() }
    }

    /// The edges of its bins, of which there may be this many at most.
    pub(super) fn bin_edges(&self, most: usize) -> Result<Vec<f64>, String> {
        let (name, bins) = (&self.name, self.nbins.as_ref().and_then(serde_json::Number::as_f64));
        let edges = match (&self.edges, self.min, self.max, bins) {
            (Some(edges), ..) => edges.clone(),
            (None, Some(min), Some(max), Some(bins)) if bins.fract() == 0.0 && bins <= most as f64 => {
                (0..bins as usize).map(|it| min + (max - min) * it as f64 / bins).chain([max]).collect()
            }
            (None, Some(_), Some(_), Some(bins)) => {
                return Err(format!("the axis {name} has {bins} bins, and there are {most} contents"));
            }
            _ => return Err(format!("the axis {name} needs its `edges`, or `min`, `max` and `nbins`")),
        };
        if edges.len() < 2 || edges.windows(2).any(|it| it[0] >= it[1]) {
            return Err(format!("the axis {name} needs at least one bin, and edges that rise"));
        }
        Ok(edges)
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Data {
    pub(crate) name: String,
    #[serde(rename = "type")]
    pub(crate) kind: String,
    #[serde(deserialize_with = "or_empty")]
    pub(crate) axes: Vec<Axis>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) contents: Option<Vec<f64>>,
    /// Of each event, its value on each axis.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) entries: Option<Vec<Vec<f64>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) weights: Option<Vec<f64>>,
    #[serde(flatten)]
    pub(crate) fields: Fields,
}

impl Data {
    pub(crate) fn binned(name: String, axis: Axis, contents: Vec<f64>) -> Self {
        Self { name, kind: "binned".into(), axes: vec![axis], contents: Some(contents), ..Self::default() }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Domain {
    pub(crate) name: String,
    #[serde(rename = "type")]
    pub(crate) kind: String,
    #[serde(default, deserialize_with = "or_empty")]
    pub(crate) axes: Vec<Axis>,
}

impl Domain {
    pub(crate) const PRODUCT: &str = "product_domain";

    pub(crate) fn new(name: impl Into<String>, axes: Vec<Axis>) -> Self {
        Self { name: name.into(), kind: Self::PRODUCT.into(), axes }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Point {
    pub(crate) name: String,
    #[serde(default, deserialize_with = "or_empty")]
    pub(crate) parameters: Vec<Setting>,
}

/// One variable at a point.
#[derive(Serialize, Deserialize)]
pub(crate) struct Setting {
    pub(crate) name: String,
    pub(crate) value: Option<f64>,
    /// True or false, or 1 or 0.
    #[serde(rename = "const", skip_serializing_if = "Option::is_none")]
    pub(crate) is_constant: Option<Value>,
    #[serde(flatten)]
    pub(crate) fields: Fields,
}

impl Setting {
    pub(crate) fn new(name: impl Into<String>, value: Option<f64>, is_constant: bool) -> Self {
        Self {
            name: name.into(),
            value,
            is_constant: is_constant.then_some(true.into()),
            fields: Fields::new(),
        }
    }
}

/// A flag, which older files give as a number.
pub(super) fn flag(value: &Value) -> Result<bool, String> {
    match (value.as_bool(), value.as_f64()) {
        (Some(flag), _) => Ok(flag),
        (_, Some(number @ (0.0 | 1.0))) => Ok(number == 1.0),
        _ => Err(format!("{value} is neither true nor false")),
    }
}
