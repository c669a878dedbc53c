const { folder, data } = JSON.parse(self.name)
require(`${folder}/cases.cjs`).chosen.worker(data)
