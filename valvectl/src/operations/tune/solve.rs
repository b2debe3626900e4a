//! Two ways to find a minimum. Each ends early if the function that it is given fails.

/// The parameters near `start` with the least sum of squared `residuals`, and that sum. This is
/// Levenberg and Marquardt's method. Parameters should be of a size near 1.
pub(super) fn least_squares<const N: usize, E>(
    start: [f64; N],
    iterations: usize,
    mut residuals: impl FnMut(&[f64; N]) -> Result<Vec<f64>, E>,
) -> Result<([f64; N], f64), E> {
    const NUDGE: f64 = 1e-6;
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut best, mut errors, mut damping) = (start, residuals(&start)?, 10.0);
    for _ in 0..iterations {
        let mut slopes: [Vec<f64>; N] = std::array::from_fn(|_| Vec::new());
        for (column, slope) in slopes.iter_mut().enumerate() {
            let mut nudged = best;
            nudged[column] += NUDGE;
            slope.extend(
                residuals(&nudged)?.iter().zip(&errors).map(|(new, old)| (new - old) / NUDGE),
            );
        }
        let normal = slopes.each_ref().map(|a| slopes.each_ref().map(|b| dot(a, b)));
        let gradient = slopes.each_ref().map(|slope| dot(slope, &errors));
        let before = dot(&errors, &errors);
        for _ in 0..12 {
            let mut damped = normal;
            (0..N).for_each(|row| damped[row][row] += damping);
            let change = solve_linear(damped, gradient);
            let trial = std::array::from_fn(|at| best[at] - change[at]);
            let trial_errors = residuals(&trial)?;
            if dot(&trial_errors, &trial_errors) < before {
                best = trial;
                errors = trial_errors;
                damping /= 4.0;
                break;
            }
            damping *= 5.0;
        }
        if dot(&errors, &errors) > before * (1.0 - 1e-5) {
            break;
        }
    }
    Ok((best, dot(&errors, &errors)))
}

/// Gauss-Jordan elimination. The matrix is positive definite, so it needs no pivoting.
fn solve_linear<const N: usize>(mut matrix: [[f64; N]; N], mut right: [f64; N]) -> [f64; N] {
    for pivot in 0..N {
        let pivot_row = matrix[pivot];
        for row in (0..N).filter(|&row| row != pivot) {
            let factor = matrix[row][pivot] / pivot_row[pivot];
            matrix[row].iter_mut().zip(pivot_row).for_each(|(cell, it)| *cell -= factor * it);
            right[row] -= factor * right[pivot];
        }
    }
    std::array::from_fn(|row| right[row] / matrix[row][row])
}

/// The point near `start` with the least `cost`, and that cost. This is Nelder and Mead's simplex,
/// which needs no slopes and so copes with jumps. `strides` are its first steps along each axis;
/// an axis with a stride of zero stays as it is.
pub(super) fn simplex<const N: usize, E>(
    start: [f64; N],
    strides: [f64; N],
    iterations: usize,
    mut cost: impl FnMut(&[f64; N]) -> Result<f64, E>,
) -> Result<([f64; N], f64), E> {
    let mut rate = |point: [f64; N]| Ok((point, cost(&point)?));
    let mut corners = vec![rate(start)?];
    for axis in (0..N).filter(|&axis| strides[axis] != 0.0) {
        let mut corner = start;
        corner[axis] += strides[axis];
        corners.push(rate(corner)?);
    }
    let towards = |from: &[f64; N], to: &[f64; N], share: f64| -> [f64; N] {
        std::array::from_fn(|axis| from[axis] + share * (to[axis] - from[axis]))
    };
    let last = corners.len() - 1;
    for _ in 0..iterations {
        corners.sort_by(|a, b| a.1.total_cmp(&b.1));
        let (best, worst) = (corners[0], corners[last]);
        if worst.1 - best.1 < 1e-3 {
            break;
        }
        let centre = std::array::from_fn(|axis| {
            corners[..last].iter().map(|corner| corner.0[axis]).sum::<f64>() / last as f64
        });
        let mirrored = rate(towards(&centre, &worst.0, -1.0))?;
        if mirrored.1 < best.1 {
            let further = rate(towards(&centre, &worst.0, -2.0))?;
            corners[last] = if further.1 < mirrored.1 { further } else { mirrored };
        } else if mirrored.1 < corners[last - 1].1 {
            corners[last] = mirrored;
        } else if let nearer = rate(towards(&centre, &worst.0, 0.5))?
            && nearer.1 < worst.1
        {
            corners[last] = nearer;
        } else {
            for corner in &mut corners[1..] {
                *corner = rate(towards(&best.0, &corner.0, 0.5))?;
            }
        }
    }
    corners.sort_by(|a, b| a.1.total_cmp(&b.1));
    Ok(corners[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_find_the_end_of_rosenbrocks_valley() {
        let residuals = |&[x, y]: &[f64; 2]| vec![100.0 * (y - x * x), 10.0 * (1.0 - x)];
        let cost = |point: &[f64; 2]| Ok::<_, ()>(residuals(point).iter().map(|it| it * it).sum());
        let found = [
            least_squares([-1.2, 1.0], 100, |point| Ok::<_, ()>(residuals(point))).unwrap(),
            simplex([-1.2, 1.0], [0.5, 0.5], 500, cost).unwrap(),
        ];
        for ([x, y], _) in found {
            assert!((x - 1.0).abs() < 0.02 && (y - 1.0).abs() < 0.04, "{x}, {y}");
        }
    }
}
