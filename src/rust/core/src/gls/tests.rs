use super::structure::{Antedependence, Components, Entries, Serial, Structure};
use super::*;
use crate::testing::{assert_close, normal_matrix, plain};
use crate::Monitor;

const VISITS: usize = 4;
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

    fn design(&self) -> Design {
        let (rows, cols) = self.table.shape();
        let table = crate::matrix::View::new(self.table.as_slice(), rows, cols);
        Design::new(table, &self.subject, &self.visit, &Monitor::default()).unwrap()
    }
}

fn some_covariance() -> Dense {
    let root = plain(normal_matrix(VISITS + 5, VISITS, 2).view());
    root.tr_mul(&root) / 5.0
}

fn structures() -> Vec<Box<dyn Structure>> {
    let components = |serial, random, noise| Components {
        spread: Dense::from_fn(VISITS, 2, |i, j| if j == 1 && i < 2 { -0.5 } else { 0.5 }),
        times: vec![0.0, 0.5, 1.2, 3.0],
        serial,
        random,
        noise,
    };
    let free = vec![(0, 0), (1, 1), (2, 2), (3, 3), (1, 0), (3, 1)];
    vec![
        Box::new(Antedependence { visits: VISITS, lags: 2 }),
        Box::new(Entries { visits: VISITS, free }),
        Box::new(components(Serial::Autoregressive, 1, true)),
        Box::new(components(Serial::Independent, 2, false)),
        Box::new(components(Serial::Walk, 0, true)),
    ]
}

#[test]
fn the_deviance_is_that_of_one_large_normal_vector() {
    let (trial, sigma, monitor) = (Trial::new(40, true), some_covariance(), &Monitor::default());
    let design = &trial.design();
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
        let found = Likelihood { design, reml, monitor }.at(&sigma).unwrap().unwrap();
        assert_close(&[found.deviance], &[expected], 1e-10);
        assert_close(found.coefficients.as_slice(), beta.as_slice(), 1e-10);
        assert_close(found.vcov.as_slice(), vcov.as_slice(), 1e-10);
    }
}

#[test]
fn gradients_match_finite_differences() {
    let (design, monitor) = (&Trial::new(40, true).design(), &Monitor::default());
    for (structure, reml) in structures().iter().flat_map(|one| [(one, true), (one, false)]) {
        let likelihood = Likelihood { design, reml, monitor };
        let at = |theta: &Vector| likelihood.at(&structure.covariance(theta)).unwrap().unwrap();
        let theta = structure.start(&some_covariance()).add_scalar(0.1);
        let numeric = Vector::from_fn(theta.len(), |k, _| {
            let step = Vector::from_fn(theta.len(), |i, _| 1e-5 * f64::from(i == k));
            (at(&(&theta + &step)).deviance - at(&(&theta - &step)).deviance) / 2e-5
        });
        let exact = structure.pull_back(&theta, &at(&theta).gradient);
        assert_close(exact.as_slice(), numeric.as_slice(), 1e-6);
    }
}

#[test]
fn complete_data_give_the_sample_covariance_and_its_degrees_of_freedom() {
    let (trial, monitor) = (Trial::new(20, false), &Monitor::default());
    let likelihood = Likelihood { design: &trial.design(), reml: true, monitor };
    let wide = Dense::from_column_slice(20, VISITS, trial.table.column(VISITS).as_slice());
    let centred = Dense::from_fn(20, VISITS, |i, j| wide[(i, j)] - wide.column(j).mean());
    let sample = centred.tr_mul(&centred) / 19.0;

    let full = Antedependence { visits: VISITS, lags: VISITS - 1 };
    let found = minimise(&likelihood, &full, &some_covariance(), None, LIMITS).unwrap();
    assert_eq!(found.status, Status::Converged);
    assert_close(found.sigma.as_slice(), sample.as_slice(), 1e-5);
    let at = likelihood.at(&sample).unwrap().unwrap();
    assert_close(likelihood.expected_moments(&sample, &at).as_slice(), sample.as_slice(), 1e-10);

    for curvature in [Curvature::Observed, Curvature::Expected] {
        let counts = [19.0; VISITS];
        let shifts = sampling_shifts(&likelihood, &full, &found.theta, &counts, curvature).unwrap();
        let last = VISITS * VISITS - 1;
        let freedom = 2.0 * at.vcov[last].powi(2) / shifts.row(last).norm_squared();
        assert_close(&[freedom], &[19.0], 1e-3);
    }
}

#[test]
fn too_few_subjects_have_no_maximum() {
    let (design, monitor) = (&Trial::new(3, false).design(), &Monitor::default());
    let full = Antedependence { visits: VISITS, lags: VISITS - 1 };
    let likelihood = Likelihood { design, reml: true, monitor };
    let found = minimise(&likelihood, &full, &some_covariance(), None, LIMITS).unwrap();
    assert_eq!(found.status, Status::Singular);
}
