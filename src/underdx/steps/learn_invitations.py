from underdx.config.settings import Study
from underdx.invitation.planning import learn_ranker
from underdx.steps.products import Made, Products


def learn_invitations(study: Study, given: Products) -> Made:
    return {"inviter": learn_ranker(given.model, given.panel, given.records, study)}
