"""DC power flow and power transfer distribution factors (PTDFs)."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.errors import InputError
from flexgym.grid.network import Network
from flexgym.solvers.dispatch import FlowFactors

_DENSE_PTDF_ENTRIES = 100_000  # beyond this, a sparse solve beats a product with the whole PTDF


class PowerFlow:
    """Line flows from bus injections, by one sparse factorisation of the network.

    The first bus of each island is its reference: it absorbs what the island does not balance.
    """

    def __init__(self, network: Network, dense_entries: int = _DENSE_PTDF_ENTRIES) -> None:
        self._arguments = network, dense_entries
        lines = network.lines
        buses = len(network.buses)
        count = len(lines.names)
        signs = np.repeat([1.0, -1.0], count)
        line_of_end = np.tile(np.arange(count), 2)
        bus_of_end = np.concatenate([lines.source, lines.sink])
        incidence = sparse.csr_array((signs, (line_of_end, bus_of_end)), shape=(count, buses))
        islands, island_of_bus = connected_components(incidence.T @ incidence, directed=False)
        self.islands = Groups(island_of_bus.astype(np.intp), islands)
        references = np.unique(island_of_bus, return_index=True)[1]
        self._buses = buses
        self._others = np.setdiff1d(np.arange(buses), references)
        reduced = incidence[:, self._others]
        self._flow_per_angle = sparse.csr_array(sparse.diags_array(lines.susceptance) @ reduced)
        try:  # the matrix is symmetric, and an order that respects this fills in far less
            self._factors = splu(
                sparse.csc_array(reduced.T @ self._flow_per_angle),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.1,
                options={"SymmetricMode": True},
            )
        except RuntimeError:
            raise InputError(
                "The grid has no unique power flow: positive and negative reactances cancel out."
            ) from None

        self._dense: FloatArray | None = None
        if count * buses <= dense_entries:
            self._dense = self.ptdf(np.arange(count)).T
        shifted = lines.susceptance * lines.phase_shift
        self._loop_flow = self._flow_change((incidence.T @ shifted)[None])[0] - shifted

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self._arguments  # the factors cannot be copied, only made again

    def flows(self, injection: FloatArray) -> FloatArray:
        """Return the (…, line) flows of (…, bus) MW, with the loop flows of phase shifters."""
        flows = self._flow_change(injection.reshape(-1, self._buses)) + self._loop_flow
        return flows.reshape(*injection.shape[:-1], flows.shape[-1])

    def ptdf(self, lines: IntArray) -> FloatArray:
        """Return the (line, bus) MW on these lines for each MW sent from a bus to its reference."""
        if self._dense is not None:
            return self._dense.T[lines]
        factors = np.zeros((len(lines), self._buses))
        factors[:, self._others] = self._factors.solve(self._flow_per_angle[lines].toarray().T).T
        return factors

    def factors(self) -> FlowFactors:
        """Return the factorisation, without loop flows, for a solver that runs its own flows."""
        network, _ = self._arguments
        lines = network.lines
        factors = self._factors
        positions = np.full((2, self._buses), len(self._others))
        positions[:, self._others] = factors.perm_r, factors.perm_c
        return FlowFactors(
            sparse.csc_array(factors.L),
            sparse.csc_array(factors.U),
            positions[0],
            positions[1],
            lines.source,
            lines.sink,
            lines.susceptance,
        )

    def _flow_change(self, injection: FloatArray) -> FloatArray:
        if self._dense is not None:
            return injection @ self._dense
        angles = self._factors.solve(injection[:, self._others].T)
        return (self._flow_per_angle @ angles).T
