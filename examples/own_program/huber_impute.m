function [L, iterations, converged] = huber_impute(D, W, r, xi)
% Fill the gaps by a truncated SVD, again and again, with large residuals clipped.
%   D   m x n data, zero in the gaps      W   m x n, 1 where observed and else 0
%   r   the rank                          xi  the clip, in robust deviations of the residuals
  L = zeros(size(D));
  step = 1 / sqrt(mean(W(:)));
  converged = false;
  for iterations = 1:200
    residuals = W .* (D - L);
    clip = xi * 1.4826 * median(abs(residuals(W > 0)));
    [left, values, right] = svd(L + step * max(min(residuals, clip), -clip), 'econ');
    before = L;
    L = left(:, 1:r) * values(1:r, 1:r) * right(:, 1:r)';
    rmc_iterate(L);  % optional: the bench provides it, for the error after each iteration
    if norm(L - before, 'fro') < 1e-4 * norm(L, 'fro')
      converged = true;
      break
    end
  end
end
