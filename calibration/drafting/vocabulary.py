"""What a header says of its column, in English and in French."""

import re
from dataclasses import dataclass

from ...base.texts import fold

_BOUNDARY = re.compile(r"(?<=[a-zà-ÿ])(?=[A-ZÀ-Þ])|(?<=[A-Z]{2})(?=[A-Z][a-z])|(?<=ID)(?=[a-z]{3})")


def words_of(header: str) -> list[str]:
    """ "NbSinistres_2024" has the words nb, sinistres and 2024."""
    spaced = re.sub(r"(?i)\bn[°º]", "numero ", _BOUNDARY.sub(" ", header))
    return re.findall(r"[^\W\d_]+|\d+", fold(spaced))


@dataclass(frozen=True)
class Idea:
    """`whole` are words that say it. `parts` say it even inside a word, as in "numclaims"."""

    whole: str
    parts: str = ""

    def __call__(self, words: list[str]) -> bool:
        return self.outright(words) or any(x in word for x in self.parts.split() for word in words)

    def outright(self, words: list[str]) -> bool:
        return not set(self.whole.split()).isdisjoint(words)


CLAIM = Idea(
    "sin sins clm clms acc accident accidents loss losses",
    "claim sinist nbsin nbrsin coutsin chargesin mtsin",
)
COUNT = Idea("n nb nbr nbre no num number nombre count counts cnt", "nbsin nbclaim numclaim nclaim")
COST = Idea(
    "cost costs cst cout couts amount amounts amt montant montants mt mnt charge charges paid "
    "payment payments payout incurred reglement reglements regle paiement paiements indemnite "
    "indemnity indemnisation loss losses severity sev size",
    "cost cst cout amount montant incurred chargesin",
)
# These stand for a claim's cost even with no word for a claim beside them.
SURELY_COST = Idea("cost costs cout couts charge incurred indemnite indemnisation payout severity")
# With these, a cost or a "charge" describes what is insured, and is known beforehand.
INSURED = Idea(
    "veh vehicle vehicule car voiture new neuf purchase achat value valeur capital sum insured "
    "assure deductible franchise limit plafond replacement remplacement rebuild reconstruction "
    "construction parts pieces utile poids weight load index indice"
)
MEAN = Idea("mean avg average moy moyen moyenne severity sev", "moyen")
TOTAL = Idea("total tot totale ultimate ultime incurred")
# What was known when the policy was priced is a rating factor, though it speaks of claims.
PAST = Idea(
    "prior prev previous past last old hist history ant anterieur anterieurs antecedent "
    "antecedents prec precedent precedents passe passes dernier derniers dernieres free sans "
    "since depuis bonus discount ncd years yrs ans",
    "anteri anteced oldclaim",
)
OUTCOME = Idea(
    "reserve reserves provision provisions recours recovery recoveries lapse lapsed cancelled "
    "canceled cancellation resil resilie resiliation churn"
)
RESULT = Idea("frequency frequence freq sp lr target cible")
EXPOSURE = Idea("expo expos exp ee", "exposure exposition")
DURATION = Idea(
    "duration duree dur risk risque earned presence coverage couverture insured assurance"
)
SENIORITY = Idea("age permis licence license lic anciennete tenure seniority driving conduite")
# In a file of cells, these count policy-years.
HEADCOUNT = Idea(
    "insured holders policyholders policies contrats assures effectif vehicles vehicules"
)
# These lie between 0 and about 1, and claims grow with them, yet they are no exposure.
COEFFICIENT = Idea(
    "bonus malus bm crm coef coeff coefficient rate taux ratio score share pct index indice"
)
DAYS = Idea("day days jour jours nbj", "days jours")
MONTHS = Idea("month months mois")
YEARS = Idea("year years yr yrs annee annees an exercice")
# Words that leave a year the period of the row, and not, say, that of the vehicle.
OF_THE_ROW = Idea(
    "year yr annee an exercice period periode policy pol police underwriting uw uwy souscription "
    "cal calendar civile accident survenance cover observation obs exposure de d of id"
)
PREMIUM = Idea(
    "prem premium premiums prime primes cotisation cotisations cotis cot gwp tarif ttc ht "
    "commission",
    "premium prem prime cotis",
)
NOT_PREMIUM = Idea("premier premiere class classe freq frequency mode fractionnement")
IDENTIFIER = Idea(
    "id ident identifiant identifier key cle ref reference num numero no number nb nr index idx "
    "uuid row ligne unnamed",
    "idpol polid numpol polnum policyid",
)
POLICY = Idea(
    "pol policy police contract contrat ctr cnt", "policy police contrat idpol polnum numpol"
)
PERSONAL = Idea(
    "name nom prenom surname email mail phone telephone tel address adresse iban siret siren "
    "plate plaque immat immatriculation vin"
)
SEX = Idea("sex sexe gender civilite male female homme femme", "gender sexe")
DATE = Idea("date dt")
START = Idea("start begin beg debut deb effet effective eff inception from", "debut")
END = Idea("end fin expiry expiration echeance until to")
OCCURRENCE = Idea("occur occurrence occurred survenance surv accident loss claim sinistre sin")
# Dates from which an age runs.
ORIGIN = Idea(
    "birth dob born naissance naiss nais licence license permis registration circulation mec"
)
# Numbers that name something, and so have no order.
CODE = Idea(
    "code zip zipcode postcode postal cp insee commune dept dep departement department region "
    "make brand marque model modele csp job occupation profession agency agence territory",
    "postal postcode",
)
LONGITUDE = Idea("lon long lng longitude")
LATITUDE = Idea("lat latitude")

_MEN = {"m", "h", "male", "man", "men", "homme", "masculin", "mr", "monsieur"}
# With the initials of the word for woman in the languages of France's neighbours and the North.
_WOMEN = {"f", "w", "k", "v", "female", "woman", "women", "femme", "feminin", "mme", "madame"}


def are_sexes(levels: list[str]) -> bool:
    found = set(map(fold, levels))
    return len(found) == 2 and bool(found & _MEN) and bool(found & _WOMEN)
