"""Multi-valued models, followed literally on their levels, and written as GINML and as SBML-qual."""

import itertools
from dataclasses import dataclass
from xml.sax.saxutils import quoteattr

import networkx
from hypothesis import strategies as st


@dataclass
class Logical:
    """`thresholds[target][source]` are those of the edges. `tables[target]` gives the target level for each context:
    the threshold of the active edge from each source, or 0 for none. An input has no table.
    """

    highest: dict
    thresholds: dict
    tables: dict

    def states(self):
        return list(itertools.product(*(range(top + 1) for top in self.highest.values())))

    def step(self, state, pins=()):
        """Every component moves one level towards its target."""
        now = dict(zip(self.highest, state, strict=True))
        after = dict(now)
        for name, table in self.tables.items():
            edges = self.thresholds[name].items()
            target = table[tuple(max([0, *(x for x in each if x <= now[source])]) for source, each in edges)]
            if name not in pins:
                after[name] += (target > now[name]) - (target < now[name])
        return tuple(after.values())

    def graph(self, update):
        graph = networkx.DiGraph()
        for state in self.states():
            after = self.step(state)
            singly = [(*state[:i], after[i], *state[i + 1 :]) for i in range(len(state)) if after[i] != state[i]]
            following = singly if singly and update == "asynchronous" else [after]
            graph.add_edges_from((digits(state), digits(each)) for each in following)
        return graph

    def ginml(self, with_formulas):
        lines = [f'<gxl><graph class="regulatory" nodeorder="{" ".join(self.highest)}">']
        for name, top in reversed(self.highest.items()):
            lines.append(f'<node id="{name}" maxvalue="{top}" input="{name not in self.tables}">')
            for level in range(1, top + 1):
                contexts = [key for key, value in self.tables.get(name, {}).items() if value == level]
                rows = [list(zip(self.thresholds[name], key, strict=True)) for key in contexts]
                if with_formulas and self.thresholds[name]:
                    texts = [" & ".join(f"{source}:{x}" if x else f"!{source}" for source, x in row) for row in rows]
                    lines += [f'<value val="{level}"><exp str={quoteattr(" | ".join(texts))}/></value>'] * bool(rows)
                else:
                    texts = [" ".join(f"{source}:{name}:{x}" for source, x in row if x) for row in rows]
                    lines += [f'<parameter idActiveInteractions=" {text}" val="{level}"/>' for text in texts]
            lines.append("</node>")
        for name, sources in self.thresholds.items():
            for source, each in sources.items():
                effects = " ".join(f"{x}:unknown" for x in each)
                lines.append(f'<edge id="{source}:{name}" from="{source}" to="{name}" effects="{effects}"/>')
        return "\n".join([*lines, "</graph></gxl>"])

    def sbml(self, default):
        lines = ["<sbml><model><listOfQualitativeSpecies>"]
        lines += [f'<qualitativeSpecies id="{name}" maxLevel="{top}"/>' for name, top in self.highest.items()]
        lines.append("</listOfQualitativeSpecies><listOfTransitions>")
        for name, table in self.tables.items():
            otherwise = min(default, self.highest[name])
            lines.append(f'<transition><listOfOutputs><output qualitativeSpecies="{name}"/></listOfOutputs>')
            lines.append(f'<listOfFunctionTerms><defaultTerm resultLevel="{otherwise}"/>')
            for key in (key for key, level in table.items() if level != otherwise):
                tests = "".join(
                    f"<apply><geq/><ci>{source}</ci><cn>{x}</cn></apply>"
                    f"<apply><lt/><ci>{source}</ci><cn>{min([9, *(y for y in each if y > x)])}</cn></apply>"
                    for (source, each), x in zip(self.thresholds[name].items(), key, strict=True)
                )
                math = f"<math><apply><and/><true/>{tests}</apply></math>"
                lines.append(f'<functionTerm resultLevel="{table[key]}">{math}</functionTerm>')
            lines.append("</listOfFunctionTerms></transition>")
        return "\n".join([*lines, "</listOfTransitions></model></sbml>"])


def digits(state):
    return "".join(map(str, state))


@st.composite
def logical_models(draw):
    """Two or three components, of which the first has more than two levels."""
    names = "ABC"[: draw(st.integers(2, 3))]
    highest = {name: draw(st.integers(2 if name == "A" else 1, 3)) for name in names}
    thresholds, tables = {}, {}
    for name in names:
        is_input = draw(st.integers(0, 5)) == 5
        sources = [] if is_input else draw(st.lists(st.sampled_from(names), unique=True, max_size=2))
        thresholds[name] = {x: sorted(draw(st.sets(st.integers(1, highest[x]), min_size=1))) for x in sources}
        if not is_input:
            contexts = itertools.product(*([0, *each] for each in thresholds[name].values()))
            tables[name] = {key: draw(st.integers(0, highest[name])) for key in contexts}
    return Logical(highest, thresholds, tables)
