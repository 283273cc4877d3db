from underdx.config.settings import Study
from underdx.invitation.planning import Planner
from underdx.steps.products import Made, Products


def plan_invitations(study: Study, given: Products) -> Made:
    planner = Planner(given.inviter, given.panel, given.records, given.training.risk_models, study)
    return {"invitations": planner.yields(), "invitation_check": planner.check()}
