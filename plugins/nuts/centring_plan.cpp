#include <algorithm>
#include <cmath>
#include <epipipe/random.hpp>
#include <utility>

#include "centring.hpp"
#include "metric.hpp"

namespace epipipe::nuts {
namespace {

/// The work for a cluster grows with the cube of its size.
constexpr size_t largest_cluster = 32;
/// Members whose partial correlation stays below this are treated as independent.
constexpr double weakest_tie = 0.01;
/// A member whose prior precision is this many times that from the data is left non-centred.
constexpr double faintest_message = 1e9;

Vector scales_at(const Hierarchy& hierarchy, const Vector& point) {
  Vector scales(point.size());
  Caller(hierarchy.scales)({point.data()}, {scales.data()});
  return scales;
}

/// Coordinates on which a random sum of the guided scales depends.
std::vector<bool> read_by_scales(const epi_guided_view& view, const Hierarchy& hierarchy, const Vector& point) {
  Random random(1);
  Vector weights(point.size());
  for (size_t i = 0; i < weights.size(); ++i) weights[i] = view.guided[i] != 0 ? 1 + random.uniform() : 0;
  Vector slopes(point.size());
  Caller(hierarchy.scales_reverse)({point.data(), weights.data()}, {nullptr, slopes.data()});
  return {slopes.begin(), slopes.end()};
}

/// Restates a point, gradient and curvature from flows to z, along the tangent of the steps. Returns that tangent as
/// one of z, not yet of e.
CentringPlan::Tangent restate_flows(const Hierarchy& hierarchy, const Vector& scales, Vector& point, Vector& gradient,
                                    Matrix& curvature) {
  const Indices& members = hierarchy.members;
  const size_t count = members.size();
  Caller steps(hierarchy.steps_reverse);
  const Vector zeros(point.size());
  Vector values(point.size());
  Vector slopes(point.size());
  CentringPlan::Tangent tangent{Vector(count), {}, {}, Matrix(count, count)};
  for (size_t i = 0; i < count; ++i) {
    Vector weights = zeros;
    weights[members[i]] = 1 / scales[members[i]];
    steps({point.data(), weights.data(), zeros.data()}, {values.data(), nullptr, slopes.data()});
    for (size_t j = 0; j < count; ++j) tangent.from_model[j][i] = slopes[members[j]];
  }
  tangent.to_model = inverse_of(tangent.from_model);

  Matrix change = Matrix::identity(point.size());
  Vector z(count);
  for (size_t i = 0; i < count; ++i) {
    z[i] = values[members[i]] / scales[members[i]];
    for (size_t j = 0; j < count; ++j) change[members[i]][members[j]] = tangent.to_model[i][j];
  }
  combine_rows(tangent.to_model, z.data(), tangent.base.data());
  for (size_t i = 0; i < count; ++i) tangent.base[i] = std::exchange(point[members[i]], z[i]) - tangent.base[i];
  const Matrix back = change.transposed();
  combine_rows(back, Vector(gradient).data(), gradient.data());
  curvature = change * curvature * back;
  return tangent;
}

/// From a tangent of z to one of e in the rotated basis.
CentringPlan::Tangent tangent_of_effects(CentringPlan::Tangent tangent, const Matrix& basis, const Vector& scales) {
  tangent.to_model = basis * tangent.to_model;
  tangent.from_model = tangent.from_model * basis.transposed();
  for (size_t i = 0; i < scales.size(); ++i) {
    for (size_t j = 0; j < scales.size(); ++j) {
      tangent.to_model[i][j] /= scales[i];
      tangent.from_model[j][i] *= scales[i];
    }
  }
  tangent.to_model_back = tangent.to_model.transposed();
  return tangent;
}

/// A noise parameter only rescales the data's gradient by z. So its mixed derivatives are parallel to that gradient,
/// as measured in the conditional covariance of z. Among few members that could be chance, and would matter little.
std::optional<CentringPlan::Noise> find_noise(const Hierarchy& hierarchy, const Vector& point, const Vector& gradient,
                                              const Matrix& curvature) {
  constexpr size_t fewest_members = 8;
  const Indices& members = hierarchy.members;
  if (members.size() < fewest_members) return {};
  const Metric conditional = inverse_curvature(curvature.part(members, members));
  Vector pull;
  for (const size_t member : members) pull.push_back(gradient[member] + point[member]);
  pull = conditional.whitened_gradient(std::move(pull));

  std::optional<CentringPlan::Noise> noise;
  double best_squared_cosine = 0.8;
  for (const size_t other : hierarchy.others) {
    Vector mixed;
    for (const size_t member : members) mixed.push_back(-curvature[other][member]);
    mixed = conditional.whitened_gradient(std::move(mixed));
    const double factor = dot(mixed, pull) / dot(pull, pull);
    const double squared_cosine = factor * dot(mixed, pull) / dot(mixed, mixed);
    if (squared_cosine > best_squared_cosine) {
      best_squared_cosine = squared_cosine;
      noise = {other, factor / 2, point[other]};
    }
  }
  return noise;
}

/// What the data say about z, with the other coordinates integrated out.
struct Message {
  Matrix precision;
  Matrix shear;  ///< [member][other]
  Matrix rows;   ///< the point, and the gradient of the log message at it
};

Message read_message(const Hierarchy& hierarchy, const Vector& point, const Vector& gradient, const Matrix& curvature) {
  const Indices& members = hierarchy.members;
  const Indices& others = hierarchy.others;
  const Matrix ties = curvature.part(members, others);
  Message message{curvature.part(members, members), Matrix(members.size(), others.size()), Matrix(2, members.size())};
  message.shear.add(-1, ties * inverse_curvature(curvature.part(others, others)).covariance());
  message.precision.add(-1, Matrix::identity(members.size()));
  message.precision.add(1, message.shear * ties.transposed());
  for (size_t i = 0; i < members.size(); ++i) {
    message.rows[0][i] = point[members[i]];
    message.rows[1][i] = gradient[members[i]] + point[members[i]];
    for (size_t j = 0; j < others.size(); ++j) message.rows[1][i] += message.shear[i][j] * gradient[others[j]];
  }
  return message;
}

/// Returns the new basis as rows.
Matrix rotate_families(CentringPlan& plan, Message& message, const Vector& scales) {
  const Indices& members = plan.hierarchy.members;
  Matrix basis = Matrix::identity(members.size());
  plan.scale_source = members;
  for (const Indices& family : plan.hierarchy.families) {
    if (family.size() < 2) continue;
    const size_t widest = *std::ranges::max_element(family, {}, [&](size_t member) { return scales[members[member]]; });
    const Matrix vectors = spectrum_of(message.precision.part(family, family)).vectors;
    for (size_t i = 0; i < family.size(); ++i) {
      plan.scale_source[family[i]] = members[widest];
      for (size_t j = 0; j < family.size(); ++j) basis[family[i]][family[j]] = vectors[i][j];
    }
    plan.rotations.push_back({family, vectors, vectors.transposed()});
  }
  const Matrix back = basis.transposed();
  message = {basis * message.precision * back, basis * message.shear, message.rows * back};
  return basis;
}

/// Joins members along their strongest ties first.
std::vector<Indices> find_clusters(const Matrix& precision) {
  struct Tie {
    double strength;
    size_t first, second;
  };
  constexpr double prior = 0.01;  // the precision of z where the scales are ten times larger
  const size_t count = precision.rows();
  std::vector<Tie> ties;
  for (size_t i = 0; i < count; ++i) {
    for (size_t j = 0; j < i; ++j) {
      const double product = (prior + std::abs(precision[i][i])) * (prior + std::abs(precision[j][j]));
      const double strength = std::abs(precision[i][j]) / std::sqrt(product);
      if (strength > weakest_tie) ties.push_back({strength, i, j});
    }
  }
  std::ranges::stable_sort(ties, std::greater{}, &Tie::strength);
  Indices home = first_indices(count);
  std::vector<Indices> clusters;
  for (const size_t member : home) clusters.push_back({member});
  for (const Tie& tie : ties) {
    Indices& into = clusters[home[tie.first]];
    Indices& from = clusters[home[tie.second]];
    if (&into == &from || into.size() + from.size() > largest_cluster) continue;
    for (const size_t member : from) home[member] = home[tie.first];
    into.insert(into.end(), from.begin(), from.end());
    from.clear();
  }
  std::erase_if(clusters, [](const Indices& cluster) { return cluster.empty(); });
  for (Indices& cluster : clusters) std::ranges::sort(cluster);
  return clusters;
}

/// From z to e = s z. Whatever ties are dropped, the message keeps its gradient at the point.
CentringPlan::Cluster make_cluster(const Indices& members, const Message& message, const Vector& per_effect) {
  CentringPlan::Cluster cluster{members, {}, Vector(members.size())};
  cluster.precision =
      spectrum_of(message.precision.part(members, members)).mapped([](double value) { return std::max(value, 0.0); });
  combine_rows(cluster.precision, message.rows.part({0}, members)[0], cluster.pull.data());
  Vector factors;
  for (size_t i = 0; i < members.size(); ++i) {
    factors.push_back(per_effect[members[i]]);
    cluster.pull[i] = (cluster.pull[i] + message.rows[1][members[i]]) * factors[i];
  }
  cluster.precision.rescale(factors);
  return cluster;
}

}  // namespace

Hierarchy find_hierarchy(const epi_guided_view& view, const Vector& point) {
  Hierarchy hierarchy{view.scales, derivative(view.scales, EPI_REVERSE)};
  Vector nearby = point;
  Random random(0);
  for (double& coordinate : nearby) coordinate += 0.05 * (1 + random.uniform());
  const Vector before = scales_at(hierarchy, point);
  const Vector after = scales_at(hierarchy, nearby);
  const std::vector<bool> read = read_by_scales(view, hierarchy, nearby);
  Vector family_ratios;
  for (size_t i = 0; i < point.size(); ++i) {
    const double ratio = after[i] / before[i];
    const bool member = !read[i] && view.guided[i] != 0 && ratio != 1;
    (member ? hierarchy.members : read[i] ? hierarchy.controls : hierarchy.others).push_back(i);
    if (!member) continue;
    const auto same = [ratio](double other) { return std::abs(ratio / other - 1) < 1e-11; };
    const auto family = static_cast<size_t>(std::ranges::find_if(family_ratios, same) - family_ratios.begin());
    if (family == family_ratios.size()) {
      family_ratios.push_back(ratio);
      hierarchy.families.emplace_back();
    }
    hierarchy.families[family].push_back(hierarchy.members.size() - 1);
  }
  return hierarchy;
}

CentringPlan plan_centring(Hierarchy hierarchy, Vector point, Vector gradient, Matrix curvature) {
  const Vector scales = scales_at(hierarchy, point);
  std::optional<CentringPlan::Tangent> tangent;
  if (hierarchy.steps_reverse != nullptr) tangent = restate_flows(hierarchy, scales, point, gradient, curvature);
  const auto noise = find_noise(hierarchy, point, gradient, curvature);
  if (noise) std::erase(hierarchy.others, noise->coordinate);
  Message message = read_message(hierarchy, point, gradient, curvature);
  CentringPlan plan{std::move(hierarchy), noise, {}, {}, {}, {}, {}};
  const Matrix basis = rotate_families(plan, message, scales);
  Vector member_scales;
  for (const size_t source : plan.scale_source) member_scales.push_back(scales[source]);
  if (tangent) {
    plan.tangent = tangent_of_effects(std::move(*tangent), basis, member_scales);
    plan.rotations.clear();
  }

  Vector per_effect;
  for (size_t i = 0; i < plan.scale_source.size(); ++i) {
    const double scale = member_scales[i];
    const bool heard = scale > negligible_scale && std::abs(message.precision[i][i]) * faintest_message > 1;
    per_effect.push_back(heard ? 1 / scale : 0);
    for (size_t j = 0; j < message.shear.columns(); ++j) message.shear[i][j] *= per_effect[i];
  }
  for (const Indices& members : find_clusters(message.precision)) {
    plan.clusters.push_back(make_cluster(members, message, per_effect));
  }
  plan.shear_back = message.shear.transposed();
  plan.shear = std::move(message.shear);
  return plan;
}

}  // namespace epipipe::nuts
