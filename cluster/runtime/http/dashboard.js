// Polls /status and /history, and draws them. Whatever comes from the cluster enters the page as text nodes only.
'use strict';

const POLL_MS = 500;
const HISTORY_POLL_MS = 2000;
const TIMEOUT_MS = 5000;
const MAX_LISTED = 8;  // Of transfers, and of routes with copies waiting.
const MANY_PARTITIONS = 600;
const FIRST_COLOURS = ['#3b82f6', '#f59e0b', '#10b981', '#ec4899', '#8b5cf6', '#06b6d4', '#84cc16'];

const colours = new Map();
const memberRows = new Map();
let latest = null;
let pointedAt = null;  // The member under the mouse.

const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

// A member keeps its colour while the page is open, whoever else comes and goes.
function coloured(target, name) {
  if (!colours.has(name)) {
    colours.set(name, FIRST_COLOURS[colours.size] ?? `hsl(${colours.size * 137.5} 60% 52%)`);
  }
  target.style.setProperty('--colour', colours.get(name));
  return target;
}

// Leaves unchanged text alone, so that a person can select it.
function setText(target, text) {
  if (target.textContent !== String(text)) target.textContent = text;
}

function resize(parent, count, make) {
  while (parent.childElementCount > count) parent.lastChild.remove();
  while (parent.childElementCount < count) parent.append(make());
}

function formatBytes(bytes) {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
  const power = Math.floor(Math.log2(Math.max(bytes, 1)) / 10);
  return `${(bytes / 1024 ** power).toFixed(power === 0 ? 0 : 1)} ${units[power]}`;
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

const namesDown = (status) =>
  new Set(status.members.filter((member) => member.state === 'down').map(({name}) => name));

function showVerdict(mood, words) {
  byId('verdict').className = mood;
  setText(byId('verdict'), words);
  document.title = `Henge: ${words}`;
}

function drawHeader(status) {
  const down = namesDown(status).size;
  if (status.unavailable.length > 0) showVerdict('bad', `${status.unavailable.length} unavailable`);
  else if (down > 0) showVerdict('bad', `${down} down`);
  else if (status.settled) showVerdict('good', 'Settled');
  else if (status.moves.length > 0) showVerdict('busy', 'Rebalancing');
  else showVerdict('busy', status.warnings.length > 0 ? 'Needs attention' : 'Settling');

  const facts = [
    ['Members up', `${status.members.length - down} of ${status.members.length}`],
    ['Partitions', status.partitions],
    ['Replicas', status.replicas],
    ['Data', formatBytes(status.members.reduce((sum, member) => sum + member.bytes, 0))],
    ['Strategy', status.strategy],
    ['Map kept by', status.keepers.join(', ') || 'etcd'],
    ['Epoch', status.epoch],
  ];
  resize(byId('facts'), facts.length, () => element('div', '', element('dt', ''), element('dd', '')));
  facts.forEach((fact, i) => {
    fact.forEach((text, j) => setText(byId('facts').children[i].children[j], text));
  });
  setText(byId('source'), `Cluster ${status.cluster}, seen from node ${status.node}`);
}

function drawWarnings({warnings}) {
  const list = byId('warnings').querySelector('ul');
  byId('warnings').hidden = warnings.length === 0;
  resize(list, warnings.length, () => element('li', ''));
  warnings.forEach(({text}, i) => setText(list.children[i], text));
}

function addMemberRow(name) {
  const cells = ['name', '', '', '', 'number', 'number', 'number', 'number'];
  const parts = ['primaries', 'secondaries', 'arriving'].map((part) => element('span', part));
  const row = element('tr', '', ...cells.map((className) => element('td', className)),
      element('td', 'load', element('div', 'bar', ...parts)));
  const point = (at) => () => {
    pointedAt = at;
    drawPartitions(latest);
  };
  row.addEventListener('mouseenter', point(name));
  row.addEventListener('mouseleave', point(null));
  byId('members').append(coloured(row, name));
  memberRows.set(name, row);
  return row;
}

function drawMembers(status) {
  const names = new Set(status.members.map(({name}) => name));
  for (const [name, row] of memberRows) {
    if (names.has(name)) continue;
    row.remove();
    memberRows.delete(name);
    if (pointedAt === name) pointedAt = null;
  }
  const movesTo = groupBy(status.moves, (move) => move.to);
  const arriving = (member) => movesTo.get(member.name)?.length ?? 0;
  const longest = Math.max(1, ...status.members.map((member) => member.copies + arriving(member)));
  for (const member of status.members) {
    const row = memberRows.get(member.name) ?? addMemberRow(member.name);
    const {name, address, zone, state, weight, primaries, copies, bytes} = member;
    const data = state === 'down' ? '–' : formatBytes(bytes);  // Only the member itself knows.
    [name, address, zone || '–', state, weight, primaries, copies, data]
        .forEach((text, i) => setText(row.cells[i], text));
    row.cells[3].className = state;
    [primaries, copies - primaries, arriving(member)].forEach((count, i) => {
      row.querySelector('.bar').children[i].style.width = `${100 * count / longest}%`;
    });
  }
}

function drawPartitions(status) {
  const grid = byId('partitions');
  const down = namesDown(status);
  const movesOf = groupBy(status.moves, (move) => move.partition);
  const outages = new Map(status.unavailable.map((outage) => [outage.partition, outage.waits_for]));
  grid.classList.toggle('many', status.table.length > MANY_PARTITIONS);
  resize(grid, status.table.length, () => element('div', 'partition'));
  status.table.forEach((holders, partition) => {
    const cell = grid.children[partition];
    const moves = movesOf.get(partition) ?? [];
    resize(cell, holders.length, () => element('span', ''));
    holders.forEach((name, i) => {
      coloured(cell.children[i], name).classList.toggle('down', down.has(name));
    });
    cell.classList.toggle('due', moves.length > 0);
    cell.classList.toggle('copying', moves.some((move) => move.bytes_total > 0));
    cell.classList.toggle('unavailable', outages.has(partition));
    cell.classList.toggle('dimmed', pointedAt !== null && !holders.includes(pointedAt));
    cell.title = [
      `Partition ${partition}: ${holders.join(', ')}`,
      ...moves.map((move) => `to be copied to ${move.to}`),
      ...(outages.has(partition) ? [`unavailable: waits for ${outages.get(partition)}`] : []),
    ].join('\n');
  });
}

function routeItem(move, note) {
  const name = (text) => coloured(element('span', 'name', text), text);
  return element('li', '', name(move.from), '→', name(move.to), element('small', '', note));
}

function transferItem(move) {
  const item = routeItem(move, `partition ${move.partition}, ${formatBytes(move.bytes_total)}`);
  const done = coloured(element('span', ''), move.to);
  done.style.width = `${100 * move.bytes_done / move.bytes_total}%`;
  item.append(element('div', 'bar', done));
  return item;
}

function drawMoves({moves, moves_done: done, settled}) {
  Object.assign(byId('overall'),
      {hidden: moves.length === 0, max: done + moves.length || 1, value: done});
  setText(byId('remaining'), moves.length === 0 ? '' : `${done} done, ${moves.length} to go`);

  const transfers = moves.filter((move) => move.bytes_total > 0);
  const routes = groupBy(moves.filter((move) => move.bytes_total === 0),
      (move) => JSON.stringify([move.from, move.to]));
  const waiting = [...routes.keys()].sort().map((route) => routes.get(route));
  const items = [
    ...waiting.slice(0, MAX_LISTED).map((group) => routeItem(group[0], `${group.length} waiting`)),
    ...transfers.slice(0, MAX_LISTED).map(transferItem),
  ];
  if (moves.length === 0) {
    items.push(element('li', '', settled ? 'Every partition is where it belongs.' : 'No copy is due.'));
  }
  byId('moves').replaceChildren(...items);
}

const formatRate = (rate) => rate.toLocaleString('en', {notation: 'compact'});
const formatLatency = (us) => `${Number((us / 1000).toPrecision(2))} ms`;

function svgElement(tag, attributes) {
  const made = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

// A line for each member, which breaks off where `figureOf` gives null. The newest is at the right.
function drawGraph(target, history, figureOf, format) {
  const series = Object.entries(history.members)
      .map(([name, samples]) => [name, samples.map((sample) => sample && figureOf(sample))]);
  const top = Math.max(1, ...series.map(([, figures]) => Math.max(...figures)));
  const span = Math.max(30, ...series.map(([, figures]) => figures.length));
  const picture = svgElement('svg', {viewBox: `1 0 ${span - 1} 100`, preserveAspectRatio: 'none'});
  const legend = element('p', 'legend');
  for (const [name, figures] of series) {
    const steps = figures.map((figure, i) => figure === null ? '' :
      `${(figures[i - 1] ?? null) === null ? 'M' : 'L'}${span - figures.length + i + 1} ` +
      (100 - 100 * figure / top).toFixed(1));
    picture.append(coloured(svgElement('path', {d: steps.join('')}), name));
    const last = figures.at(-1) ?? null;
    legend.append(element('span', '', coloured(element('span', 'name', name), name),
        ` ${last === null ? '–' : format(last)}`));
  }
  const minutes = Number((span * history.interval_seconds / 60).toFixed(1));
  const scale = element('p', '', element('small', '', format(top)),
      element('small', '', `the last ${minutes} min`));
  target.replaceChildren(scale, picture, legend);
}

async function fetchJson(path) {
  // Not the page's own address, which fetch() refuses if it has a password in it.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, {signal: AbortSignal.timeout(TIMEOUT_MS)});
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

async function pollHistory() {
  try {
    const history = await fetchJson('history');
    drawGraph(byId('rates'), history, ([rate]) => rate, formatRate);
    drawGraph(byId('latencies'), history, ([, latency]) => latency || null, formatLatency);
  } catch (error) {
    console.warn(error);  // poll() shows that the node does not answer.
  }
  setTimeout(pollHistory, HISTORY_POLL_MS);
}

async function poll() {
  try {
    latest = await fetchJson('status');
    for (const draw of [drawHeader, drawWarnings, drawMembers, drawPartitions, drawMoves]) {
      draw(latest);
    }
    document.body.classList.remove('stale');
  } catch (error) {
    showVerdict('bad', 'No answer from this node');
    document.body.classList.add('stale');
    console.warn(error);
  }
  setTimeout(poll, POLL_MS);
}

poll().then(pollHistory);
