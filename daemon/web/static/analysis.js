// The page of `analyze --report`.
'use strict';

/** @type {Analysis[]} */
const analyses = entries();
const report = byId('report');
const chooser = /** @type {HTMLSelectElement} */ (document.getElementById('chooser'));

/**
 * @param {HTMLElement} parent
 * @param {string} title
 * @param {string} note
 */
function part(parent, title, note) {
  const section =
      element('section', {}, element('h2', {}, title), element('p', {className: 'faint'}, note));
  parent.append(section);
  return section;
}

/** @param {Analysis['model']} model */
function coefficientsOf(model) {
  const named =
      /** @type {const} */ (['ar', 'ma', 'sar', 'sma'])
          .flatMap(
              (kind) => model[kind].map((value, lag) => `${kind}${lag + 1} ${value.toFixed(3)}`));
  const fitted = named.map((text, at) => {
    const error = model.std_errors[at];
    return error === null ? text : `${text} ± ${error.toFixed(3)}`;
  });
  const others = /** @type {const} */ ([
                   'b', 'mean', 'drift', 'sigma', 'loglik'
                 ]).filter((key) => typeof model[key] === 'number');
  return [...fitted, ...others.map((key) => `${key} ${quantity(model[key])}`)].join(' · ');
}

/** @param {Analysis} analysis */
function showOutliers(analysis) {
  const zone = analysis.timezone;
  const scale = analysis.model.transform === 'log' ? ' Effects are in logarithms.' : '';
  const section = part(
      report, `Outliers: ${analysis.outliers.length}`,
      `At a critical value of ${quantity(analysis.critical)}.${
          scale} The footprint is the number of later residuals that one moves.`);
  if (analysis.outliers.length === 0) return;
  section.append(table(
      ['time', 'type', 'in words', 'index#', 'effect#', 'std error#', 't#', 'footprint#'],
      analysis.outliers.map(
          (each) =>
              [briefTime(each.time, zone), typeBadge(each.type), each.summary, each.index,
               quantity(each.effect), quantity(each.std_error), quantity(each.statistic),
               each.footprint.moved])));
}

/** @param {Analysis['model']} model */
function showCalendar(model) {
  if (model.calendar_effects.length === 0) return;
  const scale = model.transform === 'log' ? ' They are in logarithms.' : '';
  part(report, 'Calendar effects', `Estimated together with the model and the outliers.${scale}`)
      .append(table(
          ['name', 'in words', 'effect#', 'std error#', 't#'],
          model.calendar_effects.map(
              (each) =>
                  [each.name, each.summary, quantity(each.effect), quantity(each.std_error),
                   quantity(each.effect / each.std_error)])));
}

/**
 * @param {Analysis} analysis
 * @param {Mark[]} marks
 */
function showDiagnostics(analysis, marks) {
  const {times, values, adjusted, residuals, ljung_box: test, timezone: zone} = analysis;
  const columns = element('div', {className: 'columns'});
  report.append(columns);
  const effects = part(columns, 'Effects', 'The series less the adjusted series.');
  const errors =
      part(columns, 'Residuals', 'With the effects removed. Dashes: two standard deviations.');
  const verdict = test.p_value < 0.05 ? 'some pattern is left' : 'no sign of a pattern left';
  const correlations = part(
      columns, 'Autocorrelation of the residuals',
      `Ljung-Box Q(${test.lags}) = ${quantity(test.statistic)}, p = ${
          test.p_value.toPrecision(2)}: ${verdict}.`);
  const rounded = (/** @type {number} */ t) =>
      Number(values[t]?.toPrecision(11)) - Number(adjusted[t].toPrecision(11));
  chart(
      effects, 'Effects',
      times.map((time, t) => [new Date(time), values[t] === null ? null : rounded(t)]),
      {marks, zone}, {labels: ['time', 'effect'], fillGraph: true});
  const reach = 2 * analysis.model.sigma;
  chart(
      errors, 'Residuals', times.map((time, t) => [new Date(time), residuals[t]]),
      {levels: [-reach, reach], zone}, {labels: ['time', 'residual']});
  const bound = 2 / Math.sqrt(residuals.filter((each) => each !== null).length);
  const height = 1.2 * Math.max(bound, ...analysis.autocorrelations.map(Math.abs));
  if (analysis.autocorrelations.length === 0) return;
  chart(
      correlations, 'Autocorrelations',
      analysis.autocorrelations.map((value, lag) => [lag + 1, value]), {levels: [-bound, bound]}, {
        labels: ['lag', 'autocorrelation'],
        plotter: drawBars,
        valueRange: [-height, height],
        xRangePad: 14
      });
}

/**
 * @param {Analysis} analysis
 * @param {Influence} influence
 */
function showInfluence({times, timezone: zone}, influence) {
  // The median of chi-squared with one degree of freedom.
  const guideline = 0.455;
  const marks = [
    ...influence.patches.map((patch) => ({
                               x: times[patch.index - 1],
                               until: times[patch.index + patch.length - 2],
                               type: 'PATCH'
                             })),
    ...influence.segments.slice(1).map((segment) => ({x: times[segment.index - 1], type: 'VC'})),
  ].sort((a, b) => a.x - b.x);
  const columns = element('div', {className: 'columns'});
  report.append(columns);
  const sections = {
    dv: part(
        columns, 'Leave-k-out: influence on the variance (DV)',
        'Above the dashes, p is below 0.5.'),
    dc: part(
        columns, 'Leave-k-out: influence on the coefficients (DC)',
        'It smears over neighbouring points.'),
  };
  for (const key of /** @type {const} */ (['dv', 'dc'])) {
    const section = sections[key];
    const rows = times.map((time, t) => [new Date(time), ...influence[key].map((row) => row[t])]);
    const labels = ['time', ...influence[key].map((_row, k) => `k=${k + 1}`)];
    chart(
        section, key, rows, {marks, zone, levels: key === 'dv' ? [guideline] : []},
        {labels, includeZero: true});
  }
  if (influence.patches.length > 0) {
    report.append(table(
        ['patch from', 'index#', 'points#', 'DV#', 'p#'],
        influence.patches.map(
            (patch) =>
                [briefTime(patch.time, zone), patch.index, patch.length, quantity(patch.dv),
                 patch.p_value.toPrecision(2)])));
  }
  if (influence.segments.length > 1) {
    report.append(table(
        ['variance from', 'index#', 'points#', 'sigma#'],
        influence.segments.map(
            (segment) =>
                [briefTime(segment.time, zone), segment.index, segment.length,
                 quantity(segment.sigma)])));
  }
}

function show() {
  const analysis = analyses[chooser.selectedIndex];
  clearCharts();
  zooms.clear();
  byId('name').textContent = analysis.series;
  report.replaceChildren(...(analysis.notes ?? [])
                             .map((note) => element('p', {className: 'faint'}, `Note: ${note}.`)));
  if (analysis.error) return report.append(element('p', {}, `Not analysed: ${analysis.error}.`));
  report.append(
      element('p', {}, analysis.model.description),
      element('p', {className: 'faint'}, coefficientsOf(analysis.model)));
  const {times, values, expected, lower, upper, adjusted, timezone: zone} = analysis;
  const marks =
      analysis.outliers.map((outlier) => ({x: times[outlier.index - 1], type: outlier.type}));
  const points = times.map((time, t) => ({
                             time,
                             value: values[t],
                             expected: expected[t],
                             lower: lower[t],
                             upper: upper[t],
                             other: Array(3).fill(adjusted[t])
                           }));
  bandChart(report, points, {size: 'tall', marks, zone}, {other: 'adjusted'});
  report.append(captionOf(zone));
  showOutliers(analysis);
  showCalendar(analysis.model);
  showDiagnostics(analysis, marks);
  if (analysis.leave_k_out) showInfluence(analysis, analysis.leave_k_out);
  resizeCharts();
}

for (const analysis of analyses) {
  chooser.append(element(
      'option', {},
      `${analysis.series} (${
          analysis.error ? 'not analysed' : `outliers: ${analysis.outliers.length}`})`));
}
chooser.hidden = analyses.length < 2;
chooser.addEventListener('change', show);
matchMedia('(prefers-color-scheme: dark)').addEventListener('change', show);
show();
