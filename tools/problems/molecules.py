"""Molecules as SMILES: drug-likeness (QED), with niches by logP and weight. It needs `rdkit`."""

from rdkit import Chem, RDLogger
from rdkit.Chem import QED, Descriptors

RDLogger.DisableLog("rdApp.*")
STARTS = ["c1ccccc1", "CCO", "C1CCNCC1"]
BOUNDS = {"logP": (-2, 6), "weight": (50, 500)}
GROUPS = ["C", "N", "O", "F", "Cl", "C(=O)N", "c1ccccc1", "c1ccncc1", "N1CCOCC1"]


def mutated(smiles, rng):
    """Adds a group, removes an atom or changes one, until the molecule is valid."""
    while True:
        molecule = Chem.RWMol(Chem.MolFromSmiles(smiles))
        size, move = molecule.GetNumAtoms(), rng.integers(3)
        atom = int(rng.integers(size))
        if move == 0:
            molecule.InsertMol(Chem.MolFromSmiles(GROUPS[rng.integers(len(GROUPS))]))
            molecule.AddBond(atom, size, Chem.BondType.SINGLE)
        elif move == 1:
            molecule.RemoveAtom(atom)
        else:
            molecule.GetAtomWithIdx(atom).SetAtomicNum(int(rng.choice([6, 7, 8, 16])))
        child = Chem.MolToSmiles(molecule)
        if child and child != smiles and "." not in child and (valid := Chem.MolFromSmiles(child)):
            return Chem.MolToSmiles(valid)


def properties(smiles):
    molecule = Chem.MolFromSmiles(smiles)
    return QED.qed(molecule), (Descriptors.MolLogP(molecule), Descriptors.MolWt(molecule))
