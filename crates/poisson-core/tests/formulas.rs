//! Formulas against values that ROOT 6 gives, and against finite differences.

use rarestat_poisson_core::Formula;
use rarestat_poisson_core::internal::FormulaExt;
use rarestat_poisson_core::internal::formula::Tape;

fn at(formula: &Formula, [a, b]: [f64; 2]) -> f64 {
    formula.at(|name| if name == "a" { a } else { b })
}

#[test]
fn values_are_those_of_root_and_survive_writing() {
    for (text, wanted) in [
        ("1/2*@0", 0.0),
        ("-7/2*@0", -6.0),
        ("@0*1/2", 1.0),
        ("@0^(1/2)", 1.0),
        ("abs(-3)/2*@0", 2.0),
        ("TMath::Max(1,3)/2*@0", 2.0),
        ("2^2/8*@0", 1.0),
        ("-@0^2", -4.0),
        ("-@0**2", -4.0),
        ("@0^@1^2", 512.0),
        ("@0^-1", 0.5),
        ("@0*-@1", -6.0),
        ("@0>1?@1:5", 3.0),
        ("x[0]*x[1]", 6.0),
        ("-7%3*@0", -2.0),
        ("7%4/2*@0", 2.0),
        ("1+2*7%4*@0", 5.0),
        ("int(@0*@1+1.9)%4", 3.0),
        ("int(7.9)/2*@0", 6.0),
        ("fmod(7,4)/2*@0", 3.0),
        ("sign(3,-1)/2*@0", -2.0),
        ("floor(7)/2*@0", 7.0),
        ("a-(b-sq(a))/(a*a)", 2.25),
        ("(a<=2 && !(b==3) || a!=2) + 1e-1", 0.1),
        ("TMath::Pi()*e", std::f64::consts::PI * std::f64::consts::E),
    ] {
        let formula = Formula::as_in_root(text, ["a", "b"]).unwrap().0;
        assert_eq!(at(&formula, [2.0, 3.0]), wanted, "{text}");
        assert_eq!(Formula::new(&formula.expression(), formula.arguments()).unwrap(), formula, "{text}");
    }
}

#[test]
fn each_function_has_the_value_that_root_gives() {
    for (text, wanted) in [
        ("fmod(-a,b)", -0.40000000000000013),
        ("sign(a,-b)", -2.5),
        ("atan2(a,-b)", 1.843805029881607),
        ("hypot(a,b)", 2.596150997149434),
        ("floor(-a)+10*ceil(a)+100*round(a)", 327.0),
        ("TMath::Erfc(b)", 0.3221988061625817),
        ("cosh(b)", 1.255169005630943),
        ("TMath::SinH(b)", 0.7585837018395334),
        ("asin(b)", 0.775397496610753),
        ("acos(b)", 0.7953988301841436),
        ("asinh(b)", 0.6526665660823557),
        ("acosh(a)", 1.566799236972411),
        ("atanh(b)", 0.8673005276940531),
        ("log2(a)", 1.3219280948873624),
        ("cbrt(a)", 1.3572088082974532),
        ("expm1(b)", 1.0137527074704764),
        ("log1p(b)", 0.5306282510621704),
        ("sqrt2*ln10*loge*a", 3.5355339059327378),
        ("TMath::TwoPi()*TMath::Sqrt2()*a", 22.21441469079183),
    ] {
        let formula = Formula::new(text, ["a", "b"]).unwrap();
        assert!((at(&formula, [2.5, 0.7]) / wanted - 1.0).abs() < 1e-14, "{text}");
        assert_eq!(Formula::new(&formula.expression(), formula.arguments()).unwrap(), formula, "{text}");
    }
}

#[test]
fn a_rounded_jump_has_its_derivative_and_is_the_jump_further_off() {
    for text in
        ["floor(a)", "ceil(a)", "round(a+0.5)", "int(-a)", "fmod(3.0*a,1.0+a/2.0)", "sign(1000,a-2.0)/1000.0"]
    {
        let formula = Formula::new(text, ["a"]).unwrap();
        let rounded = |a: f64| {
            let mut slope = 0.0;
            (formula.evaluate(|_| a, 0.01, &mut Tape::default(), |_, part| slope += part), slope)
        };
        let (slope, difference) =
            (rounded(2.003).1, (rounded(2.003 + 1e-7).0 - rounded(2.003 - 1e-7).0) / 2e-7);
        assert!(slope.abs() > 10.0 && (difference / slope - 1.0).abs() < 1e-6, "{text}: {slope}");
        assert!(
            [0.2, 1.8, 2.2].iter().all(|&a| (rounded(a).0 - at(&formula, [a, 0.0])).abs() < 1e-9),
            "{text}"
        );
    }
}

#[test]
fn derivatives_are_finite_differences() {
    for text in [
        "a*b/(a+b)-a",
        "pow(a,b)+TMath::Power(1.2,a)*exp(-b)",
        "log(a)*log10(b)+sqrt(a*b)+sq(a-b)+abs(a-b)",
        "sin(a)*cos(b)+tan(a)*atan(b)+tanh(a)*erf(b)",
        "sinh(a)*cosh(b)+asin(a)*acos(a/b)+asinh(a)*acosh(b)+atanh(a)*erfc(b)",
        "log2(a)*log1p(b)+expm1(a)*cbrt(b)+atan2(a,b)*hypot(a,b)+fmod(3.0*b,a)*sign(a,-b)",
        "min(a,b)*max(a,b*b)+(a>b?sqrt(-a):a*b)",
    ] {
        let (formula, point, mut found) = (Formula::new(text, ["a", "b"]).unwrap(), [0.7, 1.3], [0.0; 2]);
        formula.evaluate(
            |index| point[index],
            0.0,
            &mut Tape::default(),
            |index, slope| found[index] += slope,
        );
        for (step, found) in [[1e-6, 0.0], [0.0, 1e-6]].into_iter().zip(found) {
            let [below, above] =
                [-1.0, 1.0].map(|side| at(&formula, [0, 1].map(|it| point[it] + side * step[it])));
            assert!(((above - below) / 2e-6 - found).abs() < 1e-7, "{text}: {found}");
        }
    }
}

#[test]
fn one_formula_takes_the_place_of_an_argument_until_it_is_too_long() {
    let (outer, inner) = (Formula::new("b/k", ["k", "b"]).unwrap(), Formula::new("a-b", ["a", "b"]).unwrap());
    let joined = outer.substituted(|name| (name == "k").then(|| inner.clone())).unwrap();
    assert_eq!((joined.expression(), at(&joined, [2.0, 3.0])), ("@0/(@1-@0)".into(), -3.0));
    let square = Formula::new("a*a+a", ["a"]).unwrap();
    let nested = (0..40).try_fold(square.clone(), |inner, _| square.substituted(|_| Some(inner.clone())));
    assert!(nested.unwrap_err().to_string().contains("longer than the limit"));
}

#[test]
fn slips_are_refused_with_their_cause() {
    for (text, words) in [
        ("@0*(1/2)", "write 1.0/2"),
        ("(a>1)/2", "write 2.0 for 2"),
        ("a%2", "write fmod"),
        ("7%0", "divides by zero"),
        ("@2", "has 2 argument(s)"),
        ("a*c", "`c` is not among"),
        ("gaus(a)", "`gaus` is not supported"),
        ("(a", "ends where `)`"),
        ("a b", "`b` where an operator"),
        ("1.2.3", "not a number"),
        ("1/0", "divides by zero"),
        ("", "ends where a value"),
        (&"(".repeat(5000), "nests deeper"),
        (&"-".repeat(5000), "nests deeper"),
        (&("-".repeat(70) + "a"), "nests deeper"),
    ] {
        let message = Formula::new(text, ["a", "b"]).unwrap_err().to_string();
        assert!(message.contains(words), "{message}");
    }
}
