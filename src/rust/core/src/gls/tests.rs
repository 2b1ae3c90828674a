use super::structure::*;
use super::*;
use crate::testing::{assert_close, normal_matrix, plain};
use crate::Monitor;

const VISITS: usize = 4;
const TIMES: [f64; VISITS] = [0.0, 0.5, 1.2, 3.0];
const LIMITS: Limits = Limits { tol: 1e-7, max_iter: 500, min_diag: 1e-4 };

struct Trial {
    table: Dense,
    subject: Vec<usize>,
    visit: Vec<usize>,
}

impl Trial {
    /// A mean for each visit. With `gaps`, also a covariate, and patterns both common and rare.
    fn new(subjects: usize, gaps: bool) -> Self {
        let seen = |i: usize, j: usize| !gaps || !((i % 3 == 0 && j == 3) || i % 11 == j);
        let cells = (0..VISITS).flat_map(|j| (0..subjects).map(move |i| (i, j)));
        let (subject, visit): (Vec<_>, Vec<_>) = cells.filter(|&(i, j)| seen(i, j)).unzip();
        let noise = plain(normal_matrix(subjects, VISITS + 1, 1).view());
        let width = VISITS + 1 + usize::from(gaps);
        let table = Dense::from_fn(subject.len(), width, |row, column| {
            let (i, j) = (subject[row], visit[row]);
            match column {
                _ if column == width - 1 => noise[(i, j)] + noise[(i, j + 1)],
                VISITS => noise[(i, 0)].sin(),
                _ => f64::from(column == j),
            }
        });
        Self { table, subject, visit }
    }

    /// Subject i is in group i % `groups`.
    fn design(&self, groups: usize, own_times: bool) -> Design {
        let (rows, cols) = self.table.shape();
        let table = crate::linalg::matrix::View::new(self.table.as_slice(), rows, cols);
        let group: Vec<usize> = self.subject.iter().map(|i| i % groups).collect();
        let patterns =
            find_patterns(table, [&self.subject, &self.visit, &group], &Monitor::default())
                .unwrap();
        let counts = Dense::from_element(VISITS, groups, (rows / VISITS / groups - 1) as f64);
        let schedule =
            if own_times { Schedule::Own(TIMES.to_vec()) } else { Schedule::Common(counts) };
        Design::new(cols - 1, patterns, schedule)
    }
}

fn some_covariance() -> Dense {
    let root = plain(normal_matrix(VISITS + 5, VISITS, 2).view());
    root.tr_mul(&root) / 5.0
}

fn scaled(scale: Scale, shape: impl CovarianceShape + 'static) -> Box<dyn Structure> {
    Box::new(Scaled { times: TIMES.to_vec(), scale, shape: Box::new(shape) })
}

fn sums() -> Vec<Box<dyn Structure>> {
    let plain = |serial, random, noise| VarianceComponents {
        serial,
        random,
        noise,
        noise_trend: false,
        pace: false,
    };
    let sum = |scale, serial, random, noise| scaled(scale, plain(serial, random, noise));
    let changing =
        |serial| VarianceComponents { noise_trend: true, pace: true, ..plain(serial, 1, true) };
    vec![
        sum(Scale::Polynomial(1), Serial::Autoregressive, 1, true),
        sum(Scale::Free, Serial::Exponential, 0, false),
        sum(Scale::Polynomial(2), Serial::Smooth, 2, true),
        sum(Scale::Polynomial(0), Serial::Independent, 2, false),
        sum(Scale::Polynomial(1), Serial::Walk, 0, true),
        scaled(Scale::Polynomial(0), changing(Serial::Smooth)),
        scaled(Scale::Polynomial(1), changing(Serial::Walk)),
    ]
}

fn structures() -> Vec<Box<dyn Structure>> {
    let free = vec![(0, 0), (1, 0), (1, 1), (3, 1), (2, 2), (3, 3)];
    let mut all = sums();
    all.push(Box::new(Antedependence { visits: VISITS, lags: 2 }));
    all.push(Box::new(Entries { visits: VISITS, free }));
    let plans = [Correlation::Exchangeable, Correlation::Markov, Correlation::Toeplitz];
    all.extend(plans.map(|shape| scaled(Scale::Free, shape)));
    all
}

/// Parameters with no special values.
fn some_theta(structure: &dyn Structure, groups: usize) -> Vector {
    let start = Vector::from(structure.start(&some_covariance()).repeat(groups));
    start.map_with_location(|k, _, value| value + 0.1 + 0.02 * k as f64)
}

#[test]
fn the_deviance_is_that_of_one_large_normal_vector() {
    let (trial, sigma, monitor) = (Trial::new(40, true), some_covariance(), &Monitor::default());
    let (design, structure) = (&trial.design(1, false), &GivenCovariance { times: TIMES.to_vec() });
    let theta = Vector::from_column_slice(sigma.as_slice());
    assert!(design.patterns.iter().any(|pattern| pattern.blocks.len() < pattern.subjects));
    let (n, q) = (trial.table.nrows(), design.coefficients);
    let whole = Dense::from_fn(n, n, |a, b| {
        f64::from(trial.subject[a] == trial.subject[b]) * sigma[(trial.visit[a], trial.visit[b])]
    });
    let (x, y) = (trial.table.columns(0, q), trial.table.column(q));
    let precision = whole.clone().try_inverse().unwrap();
    let vcov = (x.transpose() * &precision * x).try_inverse().unwrap();
    let beta = &vcov * x.transpose() * &precision * y;
    let residual = y - x * &beta;
    let constant = std::f64::consts::TAU.ln();
    let ml =
        n as f64 * constant + whole.determinant().ln() + residual.dot(&(precision * &residual));
    for (reml, expected) in
        [(false, ml), (true, ml - vcov.determinant().ln() - q as f64 * constant)]
    {
        let evaluation =
            TrialLikelihood { design, structure, reml, monitor }.at(&theta).unwrap().unwrap();
        assert_close(&[evaluation.deviance], &[expected], 1e-10);
        assert_close(evaluation.coefficients.as_slice(), beta.as_slice(), 1e-10);
        assert_close(evaluation.vcov.as_slice(), vcov.as_slice(), 1e-10);
    }
}

#[test]
fn gradients_match_finite_differences() {
    let (trial, monitor) = (Trial::new(40, true), &Monitor::default());
    for (own_times, structures) in [(false, structures()), (true, sums())] {
        let design = &trial.design(2, own_times);
        for (structure, reml) in structures.iter().flat_map(|one| [(&**one, true), (&**one, false)])
        {
            let likelihood = TrialLikelihood { design, structure, reml, monitor };
            let at = |theta: &Vector| likelihood.at(theta).unwrap().unwrap();
            let theta = some_theta(structure, 2);
            let numeric = Vector::from_fn(theta.len(), |k, _| {
                let step = Vector::from_fn(theta.len(), |i, _| 1e-5 * f64::from(i == k));
                (at(&(&theta + &step)).deviance - at(&(&theta - &step)).deviance) / 2e-5
            });
            let exact = likelihood.gradient(&theta, &at(&theta)).unwrap();
            assert_close(exact.as_slice(), numeric.as_slice(), 1e-5);
        }
    }
}

#[test]
fn working_from_the_missed_visits_gives_what_each_patterns_inverse_gives() {
    let (monitor, structure) = (&Monitor::default(), &GivenCovariance { times: TIMES.to_vec() });
    // Its last two visits are all but equal, which only the patterns' own inverses can bear.
    let mut close = Dense::identity(VISITS, VISITS);
    (close[(2, 3)], close[(3, 2)]) = (1.0 - 1e-9, 1.0 - 1e-9);
    let compare = |trial: &Trial, groups: usize, sigma: &Dense| {
        let theta = Vector::from_fn(groups * sigma.len(), |k, _| {
            sigma[k % sigma.len()] * (1 + k / sigma.len()) as f64
        });
        let (mut plain, mut prepared) = (trial.design(groups, false), trial.design(groups, false));
        prepared.find_moments(monitor).unwrap();
        // This sorts the patterns alike. Near a singular matrix, the order of a sum shows.
        plain.find_moments(monitor).unwrap();
        plain.moments = None;
        for reml in [false, true] {
            let [expected, computed] = [&plain, &prepared].map(|design| {
                let likelihood = TrialLikelihood { design, structure, reml, monitor };
                let at = likelihood.at(&theta).unwrap().unwrap();
                let gradient = likelihood.gradient(&theta, &at).unwrap();
                let estimates = [at.coefficients.as_slice(), at.vcov.as_slice()].concat();
                [&[at.deviance], &estimates[..], gradient.as_slice()].concat()
            });
            assert_close(&computed, &expected, 1e-9);
        }
    };
    crate::kernels::at_every_level(|| {
        compare(&Trial::new(40, false), 1, &some_covariance());
        compare(&Trial::new(40, true), 2, &some_covariance());
        compare(&Trial::new(40, true), 1, &close);
    });
}

#[test]
fn drawn_variances_and_means_have_the_posterior_of_a_normal_sample() {
    let (subjects, count, monitor) = (16, 4000, &Monitor::default());
    let trial = Trial::new(subjects, false);
    let structure = &Antedependence { visits: VISITS, lags: 1 };
    let likelihood =
        TrialLikelihood { design: &trial.design(1, false), structure, reml: true, monitor };
    let theta = minimise(&likelihood, &some_covariance(), None, LIMITS).unwrap().theta;
    let sampling = Sampling::new(&likelihood, &theta, Curvature::Observed).unwrap();
    let draws = draw_parameters(&likelihood, &theta, &sampling, count, 1).unwrap();
    // At the first visit, the sum of squares over the variance is χ² with n − 1 degrees of freedom,
    // and the mean is normal given the variance.
    let first = trial.table.view((0, VISITS), (subjects, 1));
    let (n, freedom) = (subjects as f64, subjects as f64 - 1.0);
    let (mut chi_squared, mut normal_squared) = (0.0, 0.0);
    for draw in &draws {
        let variance = likelihood.sigma(&draw.theta, 0, None)[(0, 0)];
        chi_squared += n * first.variance() / variance / count as f64;
        normal_squared +=
            n * (draw.coefficients[0] - first.mean()).powi(2) / variance / count as f64;
    }
    let four_errors = |freedom: f64| 4.0 * (2.0 * freedom / count as f64).sqrt();
    assert!((chi_squared - freedom).abs() < four_errors(freedom), "{chi_squared}");
    assert!((normal_squared - 1.0).abs() < four_errors(1.0), "{normal_squared}");
}

#[test]
fn the_information_is_that_of_a_normal_sample() {
    for structure in structures() {
        let theta = some_theta(&*structure, 1);
        let sigma = |theta: &Vector| structure.covariance(theta.as_slice(), None);
        let precision = sigma(&theta).try_inverse().unwrap();
        let change = |k| {
            let step = Vector::from_fn(theta.len(), |i, _| 1e-5 * f64::from(i == k));
            &precision * (sigma(&(&theta + &step)) - sigma(&(&theta - &step))) / 2e-5
        };
        let expected =
            Dense::from_fn(theta.len(), theta.len(), |k, l| 7.0 * (change(k) * change(l)).trace());
        let blocks =
            structure.information(theta.as_slice(), None, &[7.0; VISITS], &Monitor::default());
        let (mut computed, mut first) = (0.0 * &expected, 0);
        for block in blocks.unwrap().unwrap() {
            computed.view_mut((first, first), block.shape()).copy_from(&block);
            first += block.nrows();
        }
        assert_close(computed.as_slice(), expected.as_slice(), 1e-5);
    }
}

#[test]
fn a_given_autoregression_extends_to_itself() {
    let whole = |times: &[f64]| {
        Dense::from_fn(times.len(), times.len(), |i, j| {
            2.0 * 0.6_f64.powf((times[i] - times[j]).abs())
        })
    };
    let others = [0.7, -1.0, 0.5, 3.0, 0.9, 2.0, 4.5, 6.0];
    let computed = GivenCovariance { times: TIMES.to_vec() }
        .covariance(whole(&TIMES).as_slice(), Some(&others));
    assert_close(computed.as_slice(), whole(&others).as_slice(), 1e-12);
}

#[test]
fn complete_data_give_the_sample_covariance_and_its_degrees_of_freedom() {
    let (trial, monitor) = (Trial::new(20, false), &Monitor::default());
    let structure = &Antedependence { visits: VISITS, lags: VISITS - 1 };
    let likelihood =
        TrialLikelihood { design: &trial.design(1, false), structure, reml: true, monitor };
    let wide = Dense::from_column_slice(20, VISITS, trial.table.column(VISITS).as_slice());
    let centred = Dense::from_fn(20, VISITS, |i, j| wide[(i, j)] - wide.column(j).mean());
    let sample = centred.tr_mul(&centred) / 19.0;

    let minimum = minimise(&likelihood, &some_covariance(), None, LIMITS).unwrap();
    assert_eq!(minimum.status, Status::Converged);
    assert_close(likelihood.sigma(&minimum.theta, 0, None).as_slice(), sample.as_slice(), 1e-5);
    let vcov = likelihood.at(&minimum.theta).unwrap().unwrap().vcov;
    for curvature in [Curvature::Observed, Curvature::Expected] {
        let sampling = Sampling::new(&likelihood, &minimum.theta, curvature).unwrap();
        let last = VISITS * VISITS - 1;
        let freedom = 2.0 * vcov[last].powi(2) / sampling.shifts.row(last).norm_squared();
        assert_close(&[freedom], &[19.0], 1e-3);
        // The estimate of β does not depend on Σ here, so there is nothing to adjust.
        let adjusted = sampling.kenward_roger(&likelihood, &minimum.theta).unwrap();
        assert_close(adjusted.as_slice(), vcov.as_slice(), 1e-6);
    }
}

#[test]
fn too_few_subjects_have_no_maximum() {
    let (design, monitor) = (&Trial::new(3, false).design(1, false), &Monitor::default());
    let structure = &Antedependence { visits: VISITS, lags: VISITS - 1 };
    let likelihood = TrialLikelihood { design, structure, reml: true, monitor };
    let minimum = minimise(&likelihood, &some_covariance(), None, LIMITS).unwrap();
    assert_eq!(minimum.status, Status::Singular);
}
